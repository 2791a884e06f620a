"""The keys of present.json, which holds the latest values of a run that is under way."""

import json
from contextlib import suppress
from pathlib import Path
from typing import NotRequired, TypedDict

from controller.records.health import CellHealth
from controller.records.layout import FORMAT, PRESENT_FILE


class TimeSpan(TypedDict):
    most_s: float
    is_exact: bool  # nothing but time can end it


class PresentStep(TypedDict):
    count: int
    id: int
    text: str
    place: str
    time_s: float
    charge_Ah: float
    progress: float | None
    regulating_voltage: bool
    loops: list[str]
    sine: str | None
    waiting_for: str
    timeout_s: float
    step_left: TimeSpan | None
    run_left: TimeSpan | None
    predicted_step_left_s: NotRequired[float | None]
    predicted_run_left_s: NotRequired[float | None]


class Present(TypedDict):
    format: int
    time_s: float
    voltage_V: float
    current_A: float
    temperature_degC: float
    net_charge_Ah: float
    cell_V: list[float]
    soc: list[float]
    health: NotRequired[list[CellHealth]]
    soc_std: NotRequired[list[float | None]]
    balancing_note: NotRequired[str]  # what the balancer does while the SOC is not known
    bleeding: list[bool]
    standby: dict[str, str]  # what a standby battery's monitor shows, by heading
    paused: NotRequired[bool]
    variables: NotRequired[dict[str, str]]  # of a recipe that decides
    step: PresentStep | None


def read_present(folder: Path) -> Present | None:
    """None if the run has ended, or a power cut has damaged the file."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        present: Present = json.loads((folder / PRESENT_FILE).read_bytes())
        if present["format"] == FORMAT:
            return present
    return None
