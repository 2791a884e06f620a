"""The figures of a whole run, in bounded memory."""

import math
from typing import Any

from controller.core import CData, lib
from controller.core.segments import S_PER_HOUR

MAX_STEPS = 10_000  # in run.json; the events have them all
_VOLTAGE, _CURRENT = lib.CHANNEL_VOLTAGE, lib.CHANNEL_CURRENT


class Tally:
    def __init__(self) -> None:
        self.steps: list[dict[str, Any]] = []
        self.ticks = 0
        self._min_V = self._min_A = math.inf
        self._max_V = self._max_A = self._max_degC = -math.inf

    def add_report(self, report: CData, temperature_degC: float) -> None:
        lowest, highest = report.lowest, report.highest
        self.ticks += report.ticks
        self._min_V, self._max_V = min(self._min_V, lowest[_VOLTAGE]), max(self._max_V, highest[_VOLTAGE])
        self._min_A, self._max_A = min(self._min_A, lowest[_CURRENT]), max(self._max_A, highest[_CURRENT])
        self._max_degC = max(self._max_degC, temperature_degC)

    def add_event(self, event: dict[str, Any]) -> None:
        if event["event"] == "step_end" and len(self.steps) < MAX_STEPS:
            self.steps.append({key: value for key, value in event.items() if key != "event"})

    def figures(self, report: CData) -> dict[str, Any]:
        totals = report.totals
        extremes = {
            "min_voltage_V": self._min_V,
            "max_voltage_V": self._max_V,
            "min_current_A": self._min_A,
            "max_current_A": self._max_A,
            "max_temperature_degC": self._max_degC,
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
            "extremes": {name: round(x, 6) if math.isfinite(x) else None for name, x in extremes.items()},
            "steps": self.steps.copy(),
        }
