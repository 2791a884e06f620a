"""What a report reads of one run, which may be finished, broken off or still going."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from controller import analysis
from controller.analysis.cycles import cycle_spans, has_own_cycles
from controller.analysis.sheet import spread
from controller.common.arrays import Floats
from controller.errors import InputError
from controller.logs import Log
from controller.parsing.units import parse_quantity
from controller.records import headings
from controller.records.columns import read_columns
from controller.records.folder import is_live
from controller.records.headings import CURRENT, CYCLE, NET_CHARGE, STEP, TEMPERATURE, TIME, VOLTAGE
from controller.records.layout import DATA_FILE
from controller.records.reader import read_run
from controller.records.wording import Record

_TOTALS = {
    "charged_Ah": headings.CHARGED,
    "discharged_Ah": headings.DISCHARGED,
    "charged_Wh": headings.CHARGED_ENERGY,
    "discharged_Wh": headings.DISCHARGED_ENERGY,
}
_NEEDED = (TIME, VOLTAGE, CURRENT, TEMPERATURE, STEP, CYCLE, NET_CHARGE)
_OF_A_CELL = re.compile(r"Cell \d+ (Voltage / V|SOC / 1)")
_MOST_CYCLES = 2000
_LEAST_FULL = 0.1  # of the rated capacity; less is a pulse, and tells nothing of health
_BEFORE_TRIP_S = 0.01  # a row is a mean, which the fault has already bent


class Run:
    def __init__(self, folder: Path) -> None:
        was_live = folder.is_dir() and _is_live(folder)  # first, or a run that ends now would seem killed
        self.folder, self.record = folder, read_run(folder)
        self.summary = self.record.summary
        self.label = folder.resolve().name
        self.warnings: list[str] = []
        self.status: str = self.summary["status"]
        if self.status == "running":
            self.status = "broken off" if not was_live else "paused" if self.summary["paused"] else "running"

        wanted, path = {*_NEEDED, headings.SOC, headings.TIME_LEFT}, folder / DATA_FILE
        wanted.update(_TOTALS.values() if self.summary["status"] == "running" else ())
        found = read_columns(path, lambda name: name in wanted or bool(_OF_A_CELL.fullmatch(name)))
        if found and (missing := [name for name in _NEEDED if name not in found]):
            raise InputError(f"{path} is damaged: it has no column `{missing[0]}`.")
        self.data: dict[str, Floats] = found or {name: np.empty(0) for name in _NEEDED}
        self.rows = len(self.data[TIME])

        self.events: list[Record] = []
        self.impedance: dict[str, Floats] = {}
        with self.going_on_without():
            self.events += self.record.events
        with self.going_on_without():
            self.impedance = self.record.impedance

    @contextmanager
    def going_on_without(self) -> Iterator[None]:
        """A damaged side file costs its own part of the report, and is named there."""
        try:
            yield
        except InputError as error:
            self.warnings.append(f"{str(error).rstrip('.')}. It is left out.")

    @property
    def name(self) -> str:
        return str(self.summary["recipe"].get("name") or self.label)

    @property
    def where(self) -> str:
        if self.summary["mode"] != "hardware":
            return "simulated"
        return "simulated, on the virtual Pi" if self.is_simulated else "hardware"

    @property
    def is_simulated(self) -> bool:
        return bool(self.summary["mode"] != "hardware" or "(virtual)" in self.summary.get("board", ""))

    @property
    def duration_s(self) -> float:
        """run.json is behind the logs until the run has ended."""
        return float(max([self.summary["duration_s"], *self.data[TIME][-1:]]))

    @property
    def step_count(self) -> int:
        return int(max([self.summary["step_count"], *self.data[STEP][-1:]]))

    @property
    def cycle_count(self) -> int:
        return int(max([self.summary["cycles"], *self.data[CYCLE][-1:]]))

    @cached_property
    def totals(self) -> dict[str, float]:
        if self.summary["status"] != "running" or not self.rows:
            return dict(self.summary["totals"])
        return {key: float(self.data[column][-1]) for key, column in _TOTALS.items()}

    @cached_property
    def steps(self) -> list[Record]:
        """Each step's last end, or its start if it has none yet."""
        steps = {one["step_count"]: one for one in self.events if one["event"] in ("step_start", "step_end")}
        return list(steps.values()) or self.summary["steps"]

    def events_of(self, kind: str) -> list[Record]:
        return [one for one in self.events if one["event"] == kind]

    def of_each_cell(self, kind: str) -> list[Floats]:
        return [values for name, values in self.data.items() if _OF_A_CELL.fullmatch(name) and kind in name]

    @cached_property
    def log(self) -> Log:
        """Without the rows of a failed sensor."""
        columns = [self.data[name] for name in (TIME, VOLTAGE, CURRENT, NET_CHARGE, TEMPERATURE, CYCLE)]
        time_s, voltage_V, current_A, net_Ah, degC, cycle = (values[self._is_known] for values in columns)
        return Log(self.folder, time_s, voltage_V, current_A, net_Ah, degC, cycle, ())

    @cached_property
    def is_driven(self) -> NDArray[np.bool_]:
        """For each row of `log`: whether its step is meant to move charge, and has not tripped."""
        idle = [one["step_count"] for one in self.steps if one["type"] in ("REST", "BALANCE", "IMPEDANCE")]
        end_s = self.summary["fault"]["time_s"] - _BEFORE_TRIP_S if self.summary["fault"] else np.inf
        return np.where(
            self.log.time_s < end_s, ~np.isin(self.data[STEP][self._is_known].astype(int), idle), False
        )

    @cached_property
    def _is_known(self) -> NDArray[np.bool_]:
        return np.isfinite(self.data[TIME] + self.data[VOLTAGE] + self.data[CURRENT] + self.data[NET_CHARGE])

    @cached_property
    def spans(self) -> list[tuple[int, int, int]]:
        """Of the cycles as the run counted them; of very many, an even choice."""
        log = self.log
        if len(log.time_s) < 2:
            return []
        if not has_own_cycles(log):
            return [(int(self.data[CYCLE][0]), 0, len(log.time_s) - 1)]
        return spread(cycle_spans(log), _MOST_CYCLES)

    @cached_property
    def cycles(self) -> list[analysis.Cycle]:
        found = analysis.cycles(self.log, spans=self.spans) if self.spans else []
        rated = self.summary["cell"].get("capacity")
        least_Ah = _LEAST_FULL * parse_quantity(rated, "Ah") if rated else np.inf
        return [one if one.capacity_Ah > least_Ah else replace(one, health=None) for one in found]


def _is_live(folder: Path) -> bool:
    try:
        return is_live(folder)
    except OSError:  # unreadable, or on a file system without locks
        return False
