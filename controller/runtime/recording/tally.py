"""The figures of a whole run, in bounded memory."""

from typing import Any

from controller.core import CData, lib
from controller.parsing.units import S_PER_HOUR

MAX_STEPS = 10_000  # in run.json; the events have them all


class StepList(list[dict[str, Any]]):
    def add_event(self, event: dict[str, Any]) -> None:
        """A step that is taken up again ends twice, and its last end stands."""
        if (
            event["event"] in ("resume", "retry", "step_end")
            and self
            and self[-1]["end_reason"] in _CUT_SHORT
        ):
            self.pop()
        if event["event"] == "step_end" and len(self) < MAX_STEPS:
            self.append({key: value for key, value in event.items() if key != "event"})


_CUT_SHORT = ("stopped", "tripped")


def figures(report: CData, max_temperature_degC: float | None) -> dict[str, Any]:
    totals, whole = report.totals, report.whole_run
    extremes = {
        "min_voltage_V": whole.lowest[lib.INPUT_VOLTAGE],
        "max_voltage_V": whole.highest[lib.INPUT_VOLTAGE],
        "min_current_A": whole.lowest[lib.INPUT_CURRENT],
        "max_current_A": whole.highest[lib.INPUT_CURRENT],
        "max_temperature_degC": max_temperature_degC,
    }
    return {
        "step_count": report.position.step_count,
        "cycles": report.position.cycle,
        "totals": {
            "charged_Ah": totals.charged_As / S_PER_HOUR,
            "discharged_Ah": totals.discharged_As / S_PER_HOUR,
            "charged_Wh": totals.charged_J / S_PER_HOUR,
            "discharged_Wh": totals.discharged_J / S_PER_HOUR,
        },
        "extremes": {
            name: round(x, 6) if whole.ticks and x is not None else None for name, x in extremes.items()
        },
    }
