"""Writes present.json, from which other processes show a run that is under way."""

import json
import math
from contextlib import suppress
from pathlib import Path

from controller.plan import Plan, Step
from controller.records.layout import FORMAT, PRESENT_FILE
from controller.records.present import Present, PresentStep, TimeSpan
from controller.records.status import Status
from controller.records.wording import ends_on, loop_pass, on_standby, sine_now
from controller.runtime.recording.time_left import Span, TimeLeft, step_left


class PresentFile:
    """It is only for show: it is not synced, and a failure to write it does not end the run."""

    def __init__(self, folder: Path, plan: Plan | None) -> None:
        """A recipe that decides has no `plan` from which its time left could be read."""
        self._path, self._draft = folder / PRESENT_FILE, folder / f".{PRESENT_FILE}.new"
        self._time_left = TimeLeft(plan) if plan else None

    def write(self, status: Status | None) -> None:
        """Without a status the file is removed."""
        with suppress(OSError):
            if status is None:
                self._draft.unlink(missing_ok=True)
                self._path.unlink()
                return
            present: Present = {
                "format": FORMAT,
                "time_s": status.time_s,
                "voltage_V": status.voltage_V,
                "current_A": status.current_A,
                "temperature_degC": status.temperature_degC,
                "net_charge_Ah": status.net_charge_Ah,
                "cell_V": list(status.cell_V),
                "soc": list(status.soc),
                "health": list(status.health),
                "soc_std": list(status.soc_std),
                "balancing_note": status.balancing_note,
                "bleeding": list(status.bleeding),
                "standby": on_standby(status),
                "paused": status.paused,
                "variables": dict(status.variables),
                "step": self._step(status, status.step) if status.step else None,
            }
            self._draft.write_text(
                json.dumps(present, default=lambda number: number.item()), encoding="utf-8"
            )
            self._draft.replace(self._path)

    def _step(self, status: Status, step: Step) -> PresentStep:
        return {
            "count": status.step_count,
            "id": step.id,
            "text": step.text,
            "place": step.place,
            "time_s": status.step_time_s,
            "charge_Ah": status.step_charge_Ah,
            "progress": status.step_progress,
            "regulating_voltage": status.regulating_voltage,
            "loops": [loop_pass(loop) for loop in status.passes],
            "sine": sine_now(status),
            "waiting_for": ends_on(step),
            "timeout_s": step.timeout_s,
            "step_left": _span(step_left(status, step)),
            "run_left": _span(self._time_left.of_run(status, step)) if self._time_left else None,
            "predicted_step_left_s": status.predicted_step_left_s,
            "predicted_run_left_s": status.predicted_run_left_s,
        }


def _span(span: Span) -> TimeSpan | None:
    return {"most_s": span.most_s, "is_exact": span.is_exact} if math.isfinite(span.most_s) else None
