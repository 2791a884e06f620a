"""An extended Kalman filter on the equivalent circuit, which also follows the ways in which that circuit is wrong.

    v = ocv(soc) + h m(soc) + r0 i + sum v_k + share × (the drop that the circuit predicts) + slow

A model's errors last. Taken for noise they would average out on paper, and the filter would follow them, sure of
itself. So beside the SOC and each pair's voltage the state holds the hysteresis `h`, the `share` by which all
resistances are off (heat, age), a `slow` voltage (diffusion, the OCV's own error) and the current sensor's offset.
With `variances` these four have none, and it is the textbook filter.
"""

import math
from operator import mul
from typing import Any

from controller.config.cell import Cell
from controller.config.estimator import EstimatorSettings
from controller.core.covariance import Covariance
from controller.estimation import Measurement
from controller.estimation.circuit import Point, circuit_of, soc_moved

_HYSTERESIS, _SHARE, _SLOW, _OFFSET = -4, -3, -2, -1  # places in the state

# Standard deviations. Those without a unit are shares.
_FIRST_DOUBT = 0.3
_EARLIER_LOAD_C = 0.2  # before the first reading
_RESISTANCE_ERROR, _PAIR_ERROR, _SLOW_ERROR = 0.2, 0.1, 0.05
_OCV_ERROR_V, _REST_ERROR_V = 0.003, 0.002
_DROP_ERROR = 0.03  # of r0's drop
_EDGE_ERROR = 0.3  # of its step: voltage and current are not read at one time
_OFFSET_C = 0.005
_COUNT_ERROR = 0.003  # over one whole charge
_DRIFT_PER_ROOT_S = 2e-5
# How long each error lasts.
_NOISE_LASTS_S, _SLOW_LASTS_S, _SLOW_LASTS_SOC, _LOAD_LASTS_S = 10.0, 2000.0, 0.5, 100.0

_GAP_S = 120.0
_BIG_STEP = 0.002  # of SOC: after one, the slope is taken again
_WIDEST_SLOPE = 0.03  # of SOC, each way
_MOST_ITERATIONS = 12


class Ekf:
    def __init__(self, settings: EstimatorSettings, cell: Cell) -> None:
        self._cell, self._circuit, self._guess = cell, circuit_of(cell), settings.initial_soc
        self._driven_V = [0.0] * self._circuit.pair_count  # the pairs' voltages from the current alone
        self._x = [self._guess or 0.0, *self._driven_V, 0.0, 0.0, 0.0, 0.0]
        self._p = Covariance([])  # until the first reading
        self._load_A = 0.0
        self._fixed = settings.variances

    @property
    def soc(self) -> float:
        return self._x[0]

    @property
    def soc_std(self) -> float | None:
        return math.sqrt(max(self._p.first, 0.0)) if self._p.size else None

    def update(self, measurement: Measurement) -> None:
        if not self._p.size:
            self._start(measurement)
        if measurement.elapsed_s > 0:
            self._predict(measurement)
        if not math.isnan(measurement.voltage_V):
            self._correct(measurement)
        self._bound()

    def findings(self) -> dict[str, Any]:
        return {}

    def state(self) -> dict[str, Any]:
        p = self._p.rows()
        return {"x": self._x.copy(), "p": p, "driven_V": self._driven_V.copy(), "load_A": self._load_A}

    def restore(self, state: dict[str, Any]) -> None:
        self._x, self._p = [float(x) for x in state["x"]], Covariance(state["p"])
        self._driven_V, self._load_A = [float(one) for one in state["driven_V"]], float(state["load_A"])

    @property
    def _hysteresis(self) -> float:
        return self._x[_HYSTERESIS]

    def _start(self, measurement: Measurement) -> None:
        seen = self._circuit.soc_at(measurement.voltage_V, measurement.current_A)
        if self._guess is None:
            self._x[0] = seen
        point, one_C_A = self._circuit.at(seen)[1], self._cell.capacity_Ah
        if self._fixed:
            variances = self._textbook(*self._fixed.initial)
        else:
            doubts = [_FIRST_DOUBT]
            for k, (r_Ohm, time_s) in enumerate(point.pairs):
                # A first current may have just begun or have lasted, and a high one cannot have lasted long.
                most_A = one_C_A * (1 + _NOISE_LASTS_S / time_s)
                pair_V = r_Ohm * min(max(measurement.current_A, -most_A), most_A) / 2
                self._x[1 + k] = self._driven_V[k] = pair_V
                doubts.append(math.hypot(pair_V / 2, r_Ohm * _EARLIER_LOAD_C * one_C_A))
            doubts += [1.0, _RESISTANCE_ERROR, _OCV_ERROR_V, _OFFSET_C * one_C_A]
            variances = [one**2 for one in doubts]
        self._p = Covariance(
            [[one * (i == j) for j in range(len(variances))] for i, one in enumerate(variances)]
        )

    def _textbook(self, of_soc: float, of_pair: float) -> list[float]:
        return [of_soc] + [of_pair] * self._circuit.pair_count + [0.0] * 4

    def _predict(self, measurement: Measurement) -> None:
        elapsed_s, x, driven_V = measurement.elapsed_s, self._x, self._driven_V
        mean_A, moved = measurement.charge_As / elapsed_s, soc_moved(self._cell, measurement.charge_As)
        if elapsed_s > _GAP_S and not self._fixed:
            mean_A = measurement.current_A  # whatever moved in a gap, the pairs remember only its end
        per_offset = -elapsed_s / (3600 * self._cell.capacity_Ah)
        x[0] += moved + per_offset * x[_OFFSET]
        point, far = self._circuit.at(x[0])[1], abs(moved)
        decays, noises = [1.0], [_COUNT_ERROR**2 * far + _DRIFT_PER_ROOT_S**2 * elapsed_s]
        all_Ohm = point.r0_Ohm
        for k, (r_Ohm, time_s) in enumerate(point.pairs):
            decay, settled_V = math.exp(-elapsed_s / time_s), r_Ohm * mean_A
            x[1 + k] = settled_V + decay * (x[1 + k] - settled_V)
            driven_V[k] = settled_V + decay * (driven_V[k] - settled_V)
            decays.append(decay)
            noises.append((_PAIR_ERROR * settled_V) ** 2 * (1 - decay * decay))
            all_Ohm += r_Ohm
        width = self._circuit.hysteresis_soc
        turn, keep, fade = (
            math.exp(-far / width) if width else 1.0,
            math.exp(-far),
            math.exp(-elapsed_s / _SLOW_LASTS_S - far / _SLOW_LASTS_SOC),
        )
        self._load_A = mean_A + math.exp(-elapsed_s / _LOAD_LASTS_S) * (self._load_A - mean_A)
        x[_HYSTERESIS] += (1 - turn) * (math.copysign(1, moved) - x[_HYSTERESIS])
        x[_SHARE] *= keep
        x[_SLOW] *= fade
        slow_V2 = _OCV_ERROR_V**2 + (_SLOW_ERROR * all_Ohm * self._load_A) ** 2
        decays += [turn, keep, fade, 1.0]
        noises += [0.0, _RESISTANCE_ERROR**2 * (1 - keep * keep), slow_V2 * (1 - fade * fade), 0.0]
        self._p.spread(decays, per_offset, self._textbook(*self._fixed.process) if self._fixed else noises)

    def _variance_V2(self, measurement: Measurement, point: Point) -> float:
        if self._fixed:
            return self._fixed.measurement_V2
        elapsed_s, current_A = measurement.elapsed_s, measurement.current_A
        variance = _REST_ERROR_V**2 + (_DROP_ERROR * point.r0_Ohm * current_A) ** 2
        if not elapsed_s:
            return variance
        edge_V = _EDGE_ERROR * point.r0_Ohm * (current_A - measurement.charge_As / elapsed_s)
        # Faster readings do not count for more.
        return variance * max(_NOISE_LASTS_S / elapsed_s, 1) + edge_V**2

    def _expect(self, soc: float, current_A: float) -> tuple[float, Point, list[float]]:
        """The voltage at this SOC, and its slope along each state."""
        ocv_V, point = self._circuit.at(soc)
        drop_V = point.r0_Ohm * current_A
        slopes = [0.0, *[1.0] * len(point.pairs), point.hysteresis_V, drop_V + sum(self._driven_V), 1.0, 0.0]
        voltage_V = ocv_V + drop_V + sum(map(mul, slopes, self._x))
        slopes[0] = point.slope_V
        return voltage_V, point, slopes

    def _correct(self, measurement: Measurement) -> None:
        """Iterated, since one step along the wrong slope would end far off and sure of itself."""
        x, soc = self._x, self._x[0]
        # Over the SOC's doubt: the ripple in a measured curve's slope would pass for information.
        reach = min(math.sqrt(abs(self._p.first)), _WIDEST_SLOPE) + _BIG_STEP
        for iteration in range(1 if self._fixed else _MOST_ITERATIONS):
            expected_V, point, slopes = self._expect(soc, measurement.current_A)
            if not self._fixed:
                slopes[0] = (self._circuit.at(soc + reach)[0] - self._circuit.at(soc - reach)[0]) / (
                    2 * reach
                )
            cross, variance = self._p.cross(slopes)
            variance += self._variance_V2(measurement, point)
            weight = (measurement.voltage_V - expected_V - slopes[0] * (x[0] - soc)) / variance
            step = min(max(x[0] + cross[0] * weight, 0.0), 1.0) - soc
            if abs(step) < _BIG_STEP:
                break
            soc += step if iteration < _MOST_ITERATIONS // 2 else step / 2
        self._absorb(cross, variance, weight)

    def _absorb(self, cross: list[float], variance: float, weight: float) -> None:
        """`cross` is the covariance of state and voltage, and `weight` the innovation over its `variance`."""
        self._x = [one + weight * gain for one, gain in zip(self._x, cross, strict=True)]
        self._p.absorb(variance)

    def _bound(self) -> None:
        x = self._x
        soc = min(max(x[0], 0.0), 1.0)
        if soc != x[0] and not self._fixed and self._p.first > 0:
            # The other states move back with it. Left alone, the offset would wind up against the bound.
            back = (soc - x[0]) / self._p.first
            x[:] = [one + back * gain for one, gain in zip(x, self._p.rows()[0], strict=True)]
        x[0], x[_HYSTERESIS] = soc, min(max(x[_HYSTERESIS], -1.0), 1.0)


build = Ekf
