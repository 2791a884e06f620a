"""An extended Kalman filter on the equivalent circuit. The state is the SOC and each RC pair's voltage.

    v = ocv(soc) + h m(soc) + r0 i + sum v_k

A model errs in proportion to the drop that it predicts, so a reading at rest counts for far more than one under
load; and its errors last, so readings that come faster do not count for more.
With `variances` it is the textbook filter instead.
"""

import math
from typing import Any

from controller.config.cell import Cell
from controller.config.estimator import EstimatorSettings
from controller.estimation import Measurement
from controller.estimation.circuit import Point, circuit_of, soc_moved

_FIRST_DOUBT = 0.3
_REST_ERROR_V = 0.002
_DROP_ERROR = 0.2  # share
_ERROR_LASTS_S = 10.0
_CAPACITY_ERROR = 0.03  # share, over one whole charge
_DRIFT_PER_ROOT_S = 2e-5
_BIG_STEP = 0.002  # of SOC: after one, the slope is taken again
_MOST_ITERATIONS = 12


class Ekf:
    def __init__(self, settings: EstimatorSettings, cell: Cell) -> None:
        self._cell, self._circuit, self._guess = cell, circuit_of(cell), settings.initial_soc
        self._x = [self._guess or 0.0] + [0.0] * self._circuit.pair_count
        self._p: list[list[float]] = []
        self._hysteresis = 0.0
        self._fixed = settings.variances
        self._iterations = 1 if self._fixed else _MOST_ITERATIONS

    @property
    def soc(self) -> float:
        return self._x[0]

    @property
    def doubt(self) -> float | None:
        return math.sqrt(max(self._p[0][0], 0.0)) if self._p else None

    def update(self, measurement: Measurement) -> None:
        if not self._p:
            self._start(measurement)
        if measurement.elapsed_s > 0:
            self._predict(measurement)
        if not math.isnan(measurement.voltage_V):
            self._correct(measurement)
        self._x[0] = min(max(self._x[0], 0.0), 1.0)

    def findings(self) -> dict[str, Any]:
        return {}

    def state(self) -> dict[str, Any]:
        return {"x": self._x.copy(), "p": [row.copy() for row in self._p], "hysteresis": self._hysteresis}

    def restore(self, state: dict[str, Any]) -> None:
        self._x, self._p = [float(x) for x in state["x"]], [[float(p) for p in row] for row in state["p"]]
        self._hysteresis = float(state["hysteresis"])

    def _start(self, measurement: Measurement) -> None:
        if self._guess is None:
            self._x[0] = self._circuit.soc_at(measurement.voltage_V, measurement.current_A)
        pairs = self._circuit.at(self._x[0])[1].pairs
        variances = [
            _FIRST_DOUBT**2,
            *((abs(r_Ohm * measurement.current_A) + _REST_ERROR_V / 2) ** 2 for r_Ohm, _ in pairs),
        ]
        if self._fixed:
            variances = self._for_each_state(*self._fixed.initial)
        self._p = [[one * (i == j) for j in range(len(variances))] for i, one in enumerate(variances)]

    def _for_each_state(self, of_soc: float, of_pair: float) -> list[float]:
        return [of_soc] + [of_pair] * self._circuit.pair_count

    def _predict(self, measurement: Measurement) -> None:
        elapsed_s, x = measurement.elapsed_s, self._x
        moved, mean_A = soc_moved(self._cell, measurement.charge_As), measurement.charge_As / elapsed_s
        x[0] += moved
        if self._circuit.hysteresis_soc:
            turned = -math.expm1(-abs(moved) / self._circuit.hysteresis_soc)
            self._hysteresis += turned * (math.copysign(1, moved) - self._hysteresis)
        decays, noises = [1.0], [_CAPACITY_ERROR**2 * abs(moved) + _DRIFT_PER_ROOT_S**2 * elapsed_s]
        for k, (r_Ohm, time_s) in enumerate(self._circuit.at(x[0])[1].pairs, start=1):
            decay, settled_V = math.exp(-elapsed_s / time_s), r_Ohm * mean_A
            x[k] = settled_V + decay * (x[k] - settled_V)
            decays.append(decay)
            noises.append((_DROP_ERROR * settled_V) ** 2 * (1 - decay * decay))
        self._p = p = [
            [a * b * one for b, one in zip(decays, row, strict=True)]
            for a, row in zip(decays, self._p, strict=True)
        ]
        for k, noise in enumerate(self._for_each_state(*self._fixed.process) if self._fixed else noises):
            p[k][k] += noise

    def _variance_V2(self, measurement: Measurement, point: Point) -> float:
        if self._fixed:
            return self._fixed.measurement_V2
        unsure_V = point.hysteresis_V * (1.1 - abs(self._hysteresis))
        variance = _REST_ERROR_V**2 + (_DROP_ERROR * point.r0_Ohm * measurement.current_A) ** 2 + unsure_V**2
        return (
            variance * max(_ERROR_LASTS_S / measurement.elapsed_s, 1) if measurement.elapsed_s else variance
        )

    def _correct(self, measurement: Measurement) -> None:
        """Iterated, since one step along the wrong slope would end far off and sure of itself."""
        x, p, soc = self._x, self._p, self._x[0]
        pairs_V = sum(x) - soc
        for iteration in range(self._iterations):
            ocv_V, point = self._circuit.at(soc)
            slope_V = point.slope_V
            expected_V = ocv_V + slope_V * (x[0] - soc) + self._hysteresis * point.hysteresis_V + pairs_V
            cross = [sum(row) + (slope_V - 1) * row[0] for row in p]
            variance = sum(cross) + (slope_V - 1) * cross[0] + self._variance_V2(measurement, point)
            weight = (measurement.voltage_V - expected_V - point.r0_Ohm * measurement.current_A) / variance
            step = min(max(x[0] + cross[0] * weight, 0.0), 1.0) - soc
            if abs(step) < _BIG_STEP:
                break
            soc += step if iteration < _MOST_ITERATIONS // 2 else step / 2
        self._absorb(cross, variance, weight)

    def _absorb(self, cross: list[float], variance: float, weight: float) -> None:
        """`cross` is the covariance of state and voltage, and `weight` the innovation over its `variance`."""
        self._x = [one + weight * gain for one, gain in zip(self._x, cross, strict=True)]
        self._p = [
            [one - a * b / variance for b, one in zip(cross, row, strict=True)]
            for a, row in zip(cross, self._p, strict=True)
        ]


build = Ekf
