"""The supervisor's share of the table: what moves slowly enough to be checked once a period."""

from dataclasses import dataclass
from typing import Any

from controller.runtime.protection.table import Fault, FaultTable, Reaction, Rule

LOWEST_SCALE = 0.1  # of a derated current, at the limit itself
_RISE_FILTER_S = 5.0
_CLEARED_S = 60.0  # before a warning is given again
# Not all that goes in comes out, so a discharge makes a little more room than it measures.
_DISCHARGE_CREDIT = 1.1


@dataclass(slots=True)
class _Watch:
    name: str
    rule: Rule
    side: int  # +1 fails above the threshold, -1 below
    since_s: float | None = None
    raised_s: float | None = None  # when it last stood


class Monitor:
    """`temperature_degC` is the last reading that a working sensor could give."""

    def __init__(self, table: FaultTable, period_s: float) -> None:
        self._table, self._period_s = table, period_s
        sides = {
            "thermistor-open": -1,
            "thermistor-short": +1,
            "over-temperature": +1,
            "under-temperature": -1,
        }
        sides |= {"hot": +1, "temperature-rise": +1, "overcharge": +1}
        self._watches = [_Watch(name, table[name], side) for name, side in sides.items()]
        self._sensor_degC = table["thermistor-open"].threshold, table["thermistor-short"].threshold
        self._calm_degC = table["under-temperature"].threshold, table["hot"].threshold
        self._calm_rise, self._calm_Ah = table["temperature-rise"].threshold, table["overcharge"].threshold
        self._calm = False
        self._slow_degC: float | None = None
        self._net_Ah = self._filled_Ah = 0.0
        self.temperature_degC = 0.0
        self.max_temperature_degC: float | None = None
        self.current_scale = 1.0

    def check(self, clock_s: float, time_s: float, reading_degC: float, net_Ah: float) -> list[Fault]:
        """The faults that have newly outlasted their persistence, in the table's order."""
        moved_Ah, self._net_Ah = net_Ah - self._net_Ah, net_Ah
        filled_Ah = self._filled_Ah + (moved_Ah if moved_Ah > 0 else moved_Ah * _DISCHARGE_CREDIT)
        self._filled_Ah = filled_Ah = filled_Ah if filled_Ah > 0 else 0.0

        rise_K_per_min = 0.0
        if self._sensor_degC[0] <= reading_degC <= self._sensor_degC[1]:
            slow_degC = reading_degC if self._slow_degC is None else self._slow_degC
            rise_K_per_s = (reading_degC - slow_degC) / _RISE_FILTER_S
            self._slow_degC, rise_K_per_min = slow_degC + rise_K_per_s * self._period_s, rise_K_per_s * 60
            self.temperature_degC = reading_degC
            if self.max_temperature_degC is None or reading_degC > self.max_temperature_degC:
                self.max_temperature_degC = reading_degC

        was_calm = self._calm
        self._calm = (
            self._calm_degC[0] <= reading_degC <= self._calm_degC[1]
            and rise_K_per_min <= self._calm_rise
            and filled_Ah <= self._calm_Ah
        )
        if was_calm and self._calm:
            return []
        values = (*[reading_degC] * 2, *[self.temperature_degC] * 3, rise_K_per_min, filled_Ah)
        self._derate()
        return [
            self._table.fault(watch.name, time_s, value)
            for watch, value in zip(self._watches, values, strict=True)
            if _is_raised(watch, value, clock_s)
        ]

    def clear(self) -> None:
        for watch in self._watches:
            watch.since_s = watch.raised_s = None

    def state(self) -> dict[str, Any]:
        return {"net_Ah": self._net_Ah, "filled_Ah": self._filled_Ah, "max_degC": self.max_temperature_degC}

    def restore(self, state: dict[str, Any]) -> None:
        self._net_Ah, self._filled_Ah = float(state["net_Ah"]), float(state["filled_Ah"])
        self.max_temperature_degC = state["max_degC"]

    def _derate(self) -> None:
        hot, limit_degC = self._table["hot"], self._table["over-temperature"].threshold
        if hot.reaction is Reaction.DERATE:
            room = (limit_degC - self.temperature_degC) / (limit_degC - hot.threshold)
            self.current_scale = min(max(room, LOWEST_SCALE), 1.0)


def _is_raised(watch: _Watch, value: float, clock_s: float) -> bool:
    if watch.side * (value - watch.rule.threshold) <= 0:  # NaN fails
        watch.since_s = None
        return False
    if watch.since_s is None:
        watch.since_s = clock_s
    if clock_s - watch.since_s < watch.rule.persistence_s - 1e-6:
        return False
    is_new = watch.raised_s is None or clock_s - watch.raised_s > _CLEARED_S
    watch.raised_s = clock_s
    return is_new
