"""The present values of a run under way, for readers in other processes."""

import json
import math
from contextlib import suppress
from pathlib import Path
from typing import Any

from controller.plan import Plan, Step
from controller.records.layout import FORMAT, PRESENT_FILE
from controller.status import Status
from controller.time_left import Span, TimeLeft
from controller.wording import ends_on, loop_pass, on_standby, sine_now

_AS_THEY_ARE = (
    *("time_s", "voltage_V", "current_A", "temperature_degC", "net_charge_Ah"),
    *("cell_V", "soc", "bleeding"),
)


class PresentFile:
    """It is only for show: it is not synced, and a failure to write it does not end the run."""

    def __init__(self, folder: Path, plan: Plan) -> None:
        self._path, self._draft = folder / PRESENT_FILE, folder / f".{PRESENT_FILE}.new"
        self._time_left = TimeLeft(plan)

    def write(self, status: Status | None) -> None:
        """Without a status the file is removed."""
        with suppress(OSError):
            if status is None:
                self._draft.unlink(missing_ok=True)
                self._path.unlink()
                return
            present = {"format": FORMAT} | {name: getattr(status, name) for name in _AS_THEY_ARE}
            present |= {
                "standby": on_standby(status),
                "step": status.step and self._step(status, status.step),
            }
            self._draft.write_text(
                json.dumps(present, default=lambda number: number.item()), encoding="utf-8"
            )
            self._draft.replace(self._path)

    def _step(self, status: Status, step: Step) -> dict[str, Any]:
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
            "step_left": _span(self._time_left.of_step(status, step)),
            "run_left": _span(self._time_left.of_run(status, step)),
        }


def _span(span: Span) -> dict[str, Any] | None:
    return {"most_s": span.most_s, "is_exact": span.is_exact} if math.isfinite(span.most_s) else None


def read_present(folder: Path) -> dict[str, Any] | None:
    """None if the run has ended, or a power cut has damaged the file."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        present: dict[str, Any] = json.loads((folder / PRESENT_FILE).read_bytes())
        if present["format"] == FORMAT:
            return present
    return None
