"""Experimental, and known to fail: a Kalman filter that also estimates the OCV line (after Remes, 2016, method B).

    v = slope soc + offset + v_rc + r0 i        x = [soc, v_rc, offset]

Adding e to the SOC and -slope e to the offset leaves v as it is, so the voltage cannot correct the SOC.
The published cost is one squared residual plus the squared change, so a Gauss-Newton step stands in for its swarm.
"""

import math
from collections import deque
from typing import TypedDict, cast

from controller.common.json_types import JsonObject
from controller.common.matrices import add, diagonal, dot, product, transpose
from controller.config.cell import Cell
from controller.config.estimator import EstimatorSettings
from controller.estimation.circuit import soc_moved
from controller.estimation.identifiers import Sample, residual_V
from controller.estimation.interface import EstimatorKind, Measurement, check_size

_PERIOD_S, _SMOOTHING_S = 10.0, 150.0
_INITIAL, _PROCESS, _MEASUREMENT_V2 = (1e3, 10.0, 1e5), (1.0, 1e-3, 10.0), 10.0
_LEAK = math.exp(-0.01)
_PUBLISHED_AH = 2.75  # r0, r and c are those of a cell of this size, and the current is scaled to it
_BOUNDS = ((0.01, 0.15), (0.01, 0.15), (100.0, 400.0), (1e-5, 20.0))  # r0, r, c, slope
_CHANGE_COST, _DIFFERENCE_STEP = 1e-10, 1e-4
_LEAST_SLOPE_V = 0.2  # a change is weighed against this at least, or a slope near 0 could never grow
_FULL_WITHIN_V, _IDLE_C = 0.01, 0.002


_WARNING = (
    "The estimator `ocv-line` is experimental: its SOC can be wrong by 80 points. Decide nothing on it."
)


class OcvLineState(TypedDict):
    rows: list[list[float]]  # the state, the identified and the smoothed parameters, then the covariance


class OcvLine:
    soc_std = None  # its covariance says nothing of its error

    def __init__(self, settings: EstimatorSettings, cell: Cell) -> None:
        self._cell, self._size = cell, cell.capacity_Ah / _PUBLISHED_AH
        self._x = [settings.initial_soc or 0.0, 0.0, cell.cutoff_voltage_V]
        self._p = diagonal(_INITIAL)
        self._identified, self._smooth = [0.07, 0.08, 300.0, 1.0], [0.09, 0.085, 250.0]
        self._samples: deque[Sample] = deque(maxlen=3)
        self._elapsed_s = self._charge_As = self._series_V = 0.0

    @property
    def soc(self) -> float:
        return _clamp(self._x[0] + soc_moved(self._cell, self._charge_As), 0, 1)

    def update(self, measurement: Measurement) -> None:
        self._elapsed_s += measurement.elapsed_s
        self._charge_As += measurement.charge_As
        if self._elapsed_s < 0.99 * _PERIOD_S or math.isnan(measurement.voltage_V):
            return
        # For a circuit of 1 Ohm and 1 s, the identifier's scales are the values themselves.
        sample = Sample(
            self._elapsed_s,
            soc_moved(self._cell, self._charge_As),
            measurement.current_A / self._cell.capacity_Ah,
            measurement.voltage_V,
            self._identified[3],
            measurement.current_A / self._size,
            self._charge_As / self._elapsed_s / self._size,
            1.0,
        )
        self._samples.append(sample)
        self._elapsed_s = self._charge_As = 0.0
        is_frozen = sample.voltage_V >= self._cell.charge_voltage_V - _FULL_WITHIN_V and any(
            abs(stored.current_C) < _IDLE_C for stored in self._samples
        )
        if len(self._samples) == 3 and not is_frozen:
            self._identify(sample)
        self._predict(sample)
        if is_frozen:
            self._p = [[0.0] * 3 for _ in range(3)]
            self._x[2] += sample.voltage_V - self._voltage_V()
        else:
            self._correct(sample)

    def findings(self) -> JsonObject:
        r0_Ohm, r_Ohm, c_F = self._smooth
        return {
            "experimental": True,
            "slope_V": self._identified[3],
            "offset_V": self._x[2],
            "voltage_V": self._voltage_V(),
            "r0_Ohm": r0_Ohm / self._size,
            "r_Ohm": r_Ohm / self._size,
            "c_F": c_F * self._size,
        }

    def state(self) -> JsonObject:
        rows = ([self.soc, *self._x[1:]], self._identified, self._smooth, *self._p)
        return cast(JsonObject, OcvLineState(rows=[row.copy() for row in rows]))

    def restore(self, state: JsonObject) -> None:
        rows = cast(OcvLineState, state)["rows"]
        check_size(6, rows)
        check_size(3, rows[0], *rows[2:])
        check_size(4, rows[1])
        self._x, self._identified, self._smooth, *self._p = ([float(x) for x in row] for row in rows)

    def _voltage_V(self) -> float:
        return dot([self._identified[3], 1, 1], self._x) + self._series_V

    def _identify(self, sample: Sample) -> None:
        def residual(r0_Ohm: float, r_Ohm: float, c_F: float, slope_V: float) -> float:
            return residual_V(self._samples, (r0_Ohm, r_Ohm, r_Ohm * c_F), (sample.slope_V, slope_V))

        identified, here_V = self._identified, residual(*self._identified)
        sizes = [*identified[:3], max(identified[3], _LEAST_SLOPE_V)]
        gradient = [
            (
                residual(*(value + _DIFFERENCE_STEP * size * (j == k) for j, value in enumerate(identified)))
                - here_V
            )
            / _DIFFERENCE_STEP
            for k, size in enumerate(sizes)
        ]
        weight = here_V / (dot(gradient, gradient) + _CHANGE_COST * max(sample.voltage_V**2, 1))
        self._identified = [
            _clamp(value - weight * derivative * size, *bounds)
            for value, derivative, size, bounds in zip(identified, gradient, sizes, _BOUNDS, strict=True)
        ]
        decay = math.exp(-sample.elapsed_s / _SMOOTHING_S)
        self._smooth = [
            new + decay * (old - new) for old, new in zip(self._smooth, self._identified, strict=False)
        ]

    def _predict(self, sample: Sample) -> None:
        r0_Ohm, r_Ohm, c_F = self._smooth
        decay, slope_change_V = (
            math.exp(-sample.elapsed_s / (r_Ohm * c_F)),
            self._identified[3] - sample.slope_V or 1e-3,
        )
        f = [[1.0, 0.0, 0.0], [0.0, decay, 0.0], [-slope_change_V, 0.0, _LEAK]]
        inputs = (sample.moved, r_Ohm * (1 - decay) * sample.settled_V, 0.0)
        self._set_clamped([dot(row, self._x) + value for row, value in zip(f, inputs, strict=True)])
        self._p = add(product(f, self._p, transpose(f)), diagonal(_PROCESS))
        self._series_V = r0_Ohm * sample.series_V

    def _correct(self, sample: Sample) -> None:
        cell, h = self._cell, [self._identified[3], 1.0, 1.0]
        cross = [dot(row, h) for row in self._p]
        variance = dot(h, cross) + _MEASUREMENT_V2
        innovation_V = sample.voltage_V - _clamp(
            self._voltage_V(), 0.8 * cell.cutoff_voltage_V, cell.charge_voltage_V
        )
        self._set_clamped(
            [value + gain * innovation_V / variance for value, gain in zip(self._x, cross, strict=True)]
        )
        self._p = [
            [value - a * b / variance for b, value in zip(cross, row, strict=True)]
            for a, row in zip(cross, self._p, strict=True)
        ]

    def _set_clamped(self, x: list[float]) -> None:
        cell = self._cell
        self._x = [_clamp(x[0], 0, 1), x[1], _clamp(x[2], -cell.cutoff_voltage_V, cell.charge_voltage_V)]


def _clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


KIND = EstimatorKind(
    OcvLine, may_decide=lambda settings, cell: False, warnings=lambda settings, cell: (_WARNING,)
)
