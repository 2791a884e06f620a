"""Splits a cell's voltage into an OCV and a resistance, by the ripple on its current.

The reference is the measured current, so the ripple's frequency, phase and shape need not be known. Each window is
fitted, about its mean charge and current, by

    v = v0 + a q + b q² + (r + c q) i
"""

import math
from typing import NamedTuple

import numpy as np

from controller.common.arrays import Floats

_SHORTEST_S = 5.0
_READINGS = 24
_LONGEST_GAP_S = 30.0
_LEAST_RIPPLE_C = 0.01  # RMS, beyond what a drift of the current explains
_MAX_ERROR = 0.1  # of the resistance, as a share


class Window(NamedTuple):
    span_s: float
    charge_Ah: float  # net, since the start
    current_A: float
    voltage_V: float  # at that charge and current
    resistance_Ohm: float
    voltage_error_V: float  # standard errors
    resistance_error_Ohm: float

    @property
    def ocv_V(self) -> float:
        return self.voltage_V - self.resistance_Ohm * self.current_A


class Demodulator:
    def __init__(self, capacity_Ah: float) -> None:
        self._least_ripple_A = _LEAST_RIPPLE_C * capacity_Ah
        self._rows: list[tuple[float, float, float, float]] = []

    def follow(self, time_s: float, charge_Ah: float, current_A: float, voltage_V: float) -> Window | None:
        """Gives a window as it ends, if its ripple was enough."""
        if math.isnan(voltage_V):
            return None
        if self._rows and time_s - self._rows[-1][0] > _LONGEST_GAP_S:
            self._rows = []
        rows = self._rows
        rows.append((time_s, charge_Ah, current_A, voltage_V))
        if len(rows) < _READINGS or time_s - rows[0][0] < _SHORTEST_S:
            return None
        self._rows = []
        return self._fit(*np.array(rows).T)

    def _fit(self, time_s: Floats, charge_Ah: Floats, current_A: Floats, voltage_V: Floats) -> Window | None:
        count, q, i = len(time_s), charge_Ah - charge_Ah.mean(), current_A - current_A.mean()
        if i @ i < count * self._least_ripple_A**2:
            return None
        q /= np.abs(q).max() or 1
        terms = np.array([np.ones(count), i, q, q * q, q * i])
        inverse = np.linalg.inv(terms @ terms.T + 1e-12 * np.eye(len(terms)))
        coefficients = inverse @ (terms @ voltage_V)
        residual_V = voltage_V - coefficients @ terms
        error_V, error_Ohm = np.sqrt(
            np.abs(inverse.diagonal()[:2]) * (residual_V @ residual_V) / (count - len(terms))
        )
        if not (
            0 < inverse[1, 1] * count * self._least_ripple_A**2 < 1
            and error_Ohm < _MAX_ERROR * coefficients[1]
        ):
            return None
        span_s = (time_s[-1] - time_s[0]) * count / (count - 1)
        return Window(
            *map(float, (span_s, charge_Ah.mean(), current_A.mean(), *coefficients[:2], error_V, error_Ohm))
        )
