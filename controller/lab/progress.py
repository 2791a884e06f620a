"""The latest readings of a job that is under way, from its run folder."""

import math
import time
from contextlib import suppress
from pathlib import Path

from controller.common.known_soc import is_soc_known, largest_std
from controller.lab.views import ChannelState, Readings
from controller.records.health import least_capacity_ratio
from controller.records.layout import PRESENT_FILE
from controller.records.present import Present, TimeSpan, read_present

SILENT_AFTER_S = 60.0  # a run reports twice a second; before that, its checks on hardware may take this long


class Progress:
    def __init__(self, run_folder: Path) -> None:
        self._folder, self._written_ns, self._heard_s = run_folder, 0, time.monotonic()
        self._is_paused = False
        self.readings: Readings | None = None
        self.trouble = ""  # why the service cannot follow the job

    @property
    def state(self) -> ChannelState:
        if self.trouble or time.monotonic() - self._heard_s > SILENT_AFTER_S:
            return "silent"
        return "paused" if self._is_paused else "running"

    def refresh(self) -> None:
        with suppress(OSError):
            written_ns = (self._folder / PRESENT_FILE).stat().st_mtime_ns
            if written_ns != self._written_ns and (present := read_present(self._folder)):
                self._written_ns, self._heard_s = written_ns, time.monotonic()
                self._is_paused, self.readings = present.get("paused", False), _readings(present)

    def follow_command(self, *, is_paused: bool) -> None:
        """The run has obeyed, but may not have reported since."""
        self.refresh()
        self._is_paused = is_paused


def _readings(present: Present) -> Readings:
    step, soc = present["step"], present["soc"]
    soc_std = largest_std(present.get("soc_std", ()))
    return {
        "time_s": present["time_s"],
        "voltage_V": _measured(present["voltage_V"]),
        "current_A": _measured(present["current_A"]),
        "temperature_degC": _measured(present["temperature_degC"]),
        "soc": _measured(sum(soc) / len(soc)) if soc else None,
        "health": least_capacity_ratio(present.get("health", ())),
        "soc_std": None if soc_std is None else _measured(soc_std),
        "soc_known": bool(soc) and is_soc_known(soc_std),
        "net_charge_Ah": present["net_charge_Ah"],
        "step_charge_Ah": step["charge_Ah"] if step else 0.0,
        "step": step["text"] if step else "",
        "step_left_s": _left_s(step["step_left"], step.get("predicted_step_left_s")) if step else None,
        "run_left_s": _left_s(step["run_left"], step.get("predicted_run_left_s")) if step else None,
    }


def _measured(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _left_s(span: TimeSpan | None, predicted_s: float | None) -> float | None:
    return span["most_s"] if span and span["is_exact"] else predicted_s
