"""The columns, units and sign that a user gives for a log whose header does not show them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from zoneinfo import ZoneInfo, available_timezones

from controller.parsing.refusal import Refusal, quote, suggest

QUANTITIES = ("time", "voltage", "current", "temperature", "counter", "state", "cycle")
SIGNS = {"charge-positive": +1, "discharge-positive": -1}


@dataclass(frozen=True)
class Hints:
    columns: dict[str, str] = field(default_factory=dict)  # a heading, for each quantity
    units: dict[str, str] = field(default_factory=dict)
    sign: int = 0  # +1 if a positive current charges, -1 if it discharges
    timezone: ZoneInfo | None = None  # of dates that have no UTC offset

    @classmethod
    def parse(
        cls,
        columns: Sequence[str] = (),
        units: Sequence[str] = (),
        sign: str | None = None,
        timezone: str | None = None,
    ) -> Hints:
        if sign is not None and sign not in SIGNS:
            raise Refusal(f"--sign: {quote(sign)} is not a rule", suggest(sign, SIGNS))
        return cls(
            _pairs("--column", columns),
            _pairs("--unit", units),
            SIGNS.get(sign or "", 0),
            None if timezone is None else _zone(timezone),
        )


def _zone(name: str) -> ZoneInfo:
    zones = {zone.lower(): zone for zone in available_timezones()}
    if zone := zones.get(wanted := name.strip().lower().replace(" ", "_")):
        return ZoneInfo(zone)
    cities = {key.rpartition("/")[2]: zone for key, zone in sorted(zones.items()) if "/" in key}
    near = get_close_matches(wanted.rpartition("/")[2][:40], cities, n=1, cutoff=0.8)
    hint = (
        f"Did you mean `{cities[near[0]]}`?"
        if near
        else "Write a region and a city, as in `Europe/Oslo`, or `UTC`."
    )
    raise Refusal(f"--timezone: {quote(name)} is not a time zone", hint)


def _pairs(option: str, texts: Sequence[str]) -> dict[str, str]:
    pairs = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if name.lower() not in QUANTITIES or not value:
            hint = suggest(name, QUANTITIES) if value else f"Write it as `{option} current=...`."
            raise Refusal(f"{option}: {quote(text)} names no quantity and value", hint)
        pairs[name.lower()] = value
    return pairs
