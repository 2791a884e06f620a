"""Watches the cell's temperature, its sensor, and the charge that has gone in."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from controller.core.report import Report
from controller.parsing.units import S_PER_HOUR
from controller.runtime.protection.rule import Reaction, Rule
from controller.runtime.protection.table import Fault, FaultTable

LOWEST_SCALE = 0.1  # of a derated current, at the limit itself
_RISE_FILTER_S = 5.0
_WARNED_PERIOD_S = 2.0  # the longest in a fast simulation, for derating
_CLEARED_S = 60.0  # before a warning is given again
# Not all that goes in comes out, so a discharge makes a little more room than it measures.
DISCHARGE_CREDIT = 1.1
NICKEL_DISCHARGE_CREDIT = 1.7  # its standard charge puts in 160 % of the capacity
FLOAT_C = 0.005  # a full lead-acid battery takes a fifth of this for ever, and turns it into heat


# +1 fails above its threshold, and -1 below.
_SIDES = {
    "thermistor-open": -1,
    "thermistor-short": +1,
    "over-temperature": +1,
    "under-temperature": -1,
    "hot": +1,
    "temperature-rise": +1,
    "overcharge": +1,
}


@dataclass(slots=True)
class _Threshold:
    rule: Rule
    side: int
    crossed_since_s: float | None = None
    raised_s: float | None = None  # when it last had outlasted its persistence

    def is_newly_crossed(self, value: float, clock_s: float) -> bool:
        if self.side * (value - self.rule.threshold) <= 0:  # NaN counts as crossed
            self.crossed_since_s = None
            return False
        if self.crossed_since_s is None:
            self.crossed_since_s = clock_s
        if clock_s - self.crossed_since_s < self.rule.persistence_s - 1e-6:
            return False
        is_new = self.raised_s is None or clock_s - self.raised_s > _CLEARED_S
        self.raised_s = clock_s
        return is_new


class ThermalWatch:
    """`temperature_degC` is the last reading that a working sensor could give.

    It also counts `filled_Ah`, the charge that has gone in since the cell was at its emptiest.
    """

    def __init__(
        self,
        table: FaultTable,
        period_s: float,
        is_fast: bool = False,
        discharge_credit: float = DISCHARGE_CREDIT,
    ) -> None:
        self._discharge_credit = discharge_credit
        self._table, self._period_s, self._is_fast = table, period_s, is_fast
        self._read_s = 0.0
        self._floated_s = math.inf
        self._thresholds = {name: _Threshold(table[name], side) for name, side in _SIDES.items()}
        self._working_sensor_degC = table["thermistor-open"].threshold, table["thermistor-short"].threshold
        self._normal_degC = table["under-temperature"].threshold, table["hot"].threshold
        self._max_rise_K_per_min = table["temperature-rise"].threshold
        self._max_filled_Ah = table["overcharge"].threshold
        self._was_normal = False
        self._filtered_degC: float | None = None
        self.net_Ah = self.filled_Ah = self.temperature_degC = 0.0
        self.max_temperature_degC: float | None = None
        self.current_scale = 1.0

    def check(self, report: Report, reading_degC: float, net_Ah: float) -> Sequence[Fault]:
        """The faults that have newly outlasted their persistence."""
        moved_Ah, self.net_Ah = net_Ah - self.net_Ah, net_Ah
        filled_Ah = self.filled_Ah + (moved_Ah if moved_Ah > 0 else moved_Ah * self._discharge_credit)
        self.filled_Ah = filled_Ah = filled_Ah if filled_Ah > 0 else 0.0

        rise_K_per_min = 0.0
        if self._working_sensor_degC[0] <= reading_degC <= self._working_sensor_degC[1]:
            filtered_degC = reading_degC if self._filtered_degC is None else self._filtered_degC
            if self._is_fast:
                filtered_degC = self._after_stretch_degC(filtered_degC, reading_degC, report.clock_s)
            rise_K_per_s = (reading_degC - filtered_degC) / _RISE_FILTER_S
            self._filtered_degC = filtered_degC + rise_K_per_s * self._period_s
            self.temperature_degC, rise_K_per_min = reading_degC, rise_K_per_s * 60
            if self.max_temperature_degC is None or reading_degC > self.max_temperature_degC:
                self.max_temperature_degC = reading_degC

        is_normal = (
            self._normal_degC[0] <= reading_degC <= self._normal_degC[1]
            and rise_K_per_min <= self._max_rise_K_per_min
            and filled_Ah <= self._max_filled_Ah
        )
        if is_normal and self._was_normal:  # in nearly every period, so the rest is skipped for speed
            return ()
        self._was_normal = is_normal
        self._derate()
        values = {
            "thermistor-open": reading_degC,
            "thermistor-short": reading_degC,
            "over-temperature": self.temperature_degC,
            "under-temperature": self.temperature_degC,
            "hot": self.temperature_degC,
            "temperature-rise": rise_K_per_min,
            "overcharge": filled_Ah,
        }
        return [
            self._table.fault(name, report.time_s, value)
            for name, value in values.items()
            if self._thresholds[name].is_newly_crossed(value, report.clock_s)
        ]

    @property
    def check_due_in_s(self) -> float:
        """How long a stretched period may be. A threshold that is crossed is timed in ordinary ones."""
        if self._was_normal:
            return math.inf
        is_timing = any(
            threshold.crossed_since_s is not None and (threshold.raised_s or 0.0) < threshold.crossed_since_s
            for threshold in self._thresholds.values()
        )
        return 0.0 if is_timing else _WARNED_PERIOD_S

    def allow_for_float(self, report: Report, float_A: float) -> None:
        """While a voltage is held, a current up to `float_A` does not count as filling the battery."""
        elapsed_s, self._floated_s = max(report.clock_s - self._floated_s, 0.0), report.clock_s
        if report.is_regulating_voltage:
            self.filled_Ah = max(self.filled_Ah - float_A * elapsed_s / S_PER_HOUR, 0.0)

    def clear(self) -> None:
        for threshold in self._thresholds.values():
            threshold.crossed_since_s = threshold.raised_s = None

    def _after_stretch_degC(self, filtered_degC: float, reading_degC: float, clock_s: float) -> float:
        """Moves the filter over the skipped periods, in which the temperature is taken to have moved evenly."""
        elapsed_s, self._read_s = clock_s - self._read_s, clock_s
        if elapsed_s < 1.5 * self._period_s or self._filtered_degC is None:
            return filtered_degC
        rise_K_per_s = (reading_degC - self.temperature_degC) / elapsed_s
        settled_K, first_K = (
            rise_K_per_s * _RISE_FILTER_S,
            self.temperature_degC + rise_K_per_s * self._period_s - filtered_degC,
        )
        return (
            reading_degC
            - settled_K
            - (first_K - settled_K) * math.exp((self._period_s - elapsed_s) / _RISE_FILTER_S)
        )

    def _derate(self) -> None:
        hot, limit_degC = self._table["hot"], self._table["over-temperature"].threshold
        if hot.reaction is Reaction.DERATE:
            room = (limit_degC - self.temperature_degC) / (limit_degC - hot.threshold)
            self.current_scale = min(max(room, LOWEST_SCALE), 1.0)
