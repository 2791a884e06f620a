"""The range of SOC that the voltage and the counted charge allow.

A Kalman filter linearises the OCV, so on a flat one it mistakes a wrinkle for information and becomes sure of a wrong
SOC. These bounds assume only that the OCV rises. Each half minute of readings allows the SOCs whose OCV is within three
standard deviations of the voltage. The bounds move with the charge, widen by its error, and narrow to that range.
"""

import math
from dataclasses import dataclass

from controller.config.cell_model import Hysteresis
from controller.estimation import model_errors as errors
from controller.estimation.circuit import Circuit

SIGMAS = 3.0
_PERIOD_S = 30.0
_IDLE_PERIOD_S = 240.0  # beside a settled filter on a steep OCV, they only catch it losing its way


@dataclass
class SocBounds:
    low: float = 0.0
    high: float = 1.0
    hysteresis_low: float = -1.0
    hysteresis_high: float = 1.0

    def __post_init__(self) -> None:
        self._start_period()

    def _start_period(self) -> None:
        self._time_s = self._moved = 0.0
        self._weight = self._rested_V = self._error_V = self._position = 0.0  # sums over the readings

    def move(self, soc_change: float, elapsed_s: float, hysteresis: Hysteresis | None) -> None:
        self.low, self.high = self.low + soc_change, self.high + soc_change
        self._time_s, self._moved = self._time_s + elapsed_s, self._moved + soc_change
        if hysteresis:
            self.hysteresis_low = hysteresis.after(self.hysteresis_low, soc_change)
            self.hysteresis_high = hysteresis.after(self.hysteresis_high, soc_change)

    def add(self, rested_V: float, error_V: float) -> None:
        """A reading less the drop that the circuit predicts, and the standard deviation of that."""
        self._weight += 1
        self._rested_V += rested_V
        self._error_V += error_V
        self._position += self._moved

    def is_due(self, is_needed: bool) -> bool:
        return self._time_s >= (_PERIOD_S if is_needed else _IDLE_PERIOD_S) and self._weight > 0

    def wants_reading(self, is_needed: bool) -> bool:
        return is_needed or self._time_s > _IDLE_PERIOD_S - _PERIOD_S

    def narrow(self, circuit: Circuit, temperature_degC: float, count_error: float) -> None:
        """By the readings since the last call."""
        distance, weight = abs(self._moved), self._weight
        # The count cannot be further wrong than this at rest, where the true current is 0.
        drift = min(
            SIGMAS * (count_error * distance + errors.BOUNDS_OFFSET_C * self._time_s / 3600), distance
        )
        rested_V, reach_V = self._rested_V / weight, SIGMAS * self._error_V / weight
        since = self._moved - self._position / weight
        margin = SIGMAS * errors.SOC_SCALE + abs(since) / 2
        low = circuit.soc_at(rested_V - reach_V, 0.0, temperature_degC, self.hysteresis_high) + since - margin
        high = circuit.soc_at(rested_V + reach_V, 0.0, temperature_degC, self.hysteresis_low) + since + margin
        self.low, self.high = self.low - drift, self.high + drift
        if low > self.high or high < self.low:  # the count or the capacity was wrong
            self.low, self.high = -math.inf, math.inf
        self.low, self.high = min(max(self.low, low, 0.0), 1.0), max(min(self.high, high, 1.0), 0.0)
        self._start_period()

    def std(self, soc: float) -> float:
        """The least standard deviation of this estimate that covers the bounds."""
        return max(soc - max(self.low, 0.0), min(self.high, 1.0) - soc) / SIGMAS
