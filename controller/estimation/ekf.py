"""An extended Kalman filter on the equivalent circuit, which also follows the ways in which that circuit is wrong.

    v = ocv(soc) + h m(soc) + r0 i + sum v_k + share × (the drop that the circuit predicts) + slow

Model errors are correlated in time. A filter that treated them as white noise would follow them, and report too
small a variance. So beside the SOC and each pair's voltage the state holds the hysteresis `h`, the `share` by which all
resistances are off (heat, age), a `slow` voltage (diffusion, the OCV's own error) and the current sensor's offset.
With `variances` these four have no variance, and it is the textbook filter.
"""

import math
from operator import mul
from typing import TypedDict, cast

from controller.common.json_types import JsonObject
from controller.common.matrices import diagonal
from controller.config.cell import Cell
from controller.config.estimator import EstimatorSettings
from controller.core.covariance import Covariance
from controller.estimation.circuit import Point, circuit_of, soc_moved
from controller.estimation.interface import EstimatorKind, Measurement, check_size

_HYSTERESIS, _SHARE, _SLOW, _OFFSET = -4, -3, -2, -1  # indices in the state vector

# Standard deviations. Those without a unit are shares.
_INITIAL_SOC_STD = 0.3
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
_MAX_ITERATIONS = 12


class EkfState(TypedDict):
    x: list[float]  # the state vector
    p: list[list[float]]  # its covariance; empty before the first reading
    driven_V: list[float]
    load_A: float


class Ekf:
    def __init__(self, settings: EstimatorSettings, cell: Cell) -> None:
        self._cell, self._circuit, self._guess = cell, circuit_of(cell), settings.initial_soc
        self._driven_V = [0.0] * self._circuit.pair_count  # the pairs' voltages from the current alone
        self._x = [self._guess or 0.0, *self._driven_V, 0.0, 0.0, 0.0, 0.0]
        self._p = Covariance([])  # until the first reading
        self._load_A = 0.0
        self._fixed = settings.variances
        self.is_textbook = settings.variances is not None
        self._capacity_share, self._count_error = 1.0, _COUNT_ERROR
        self._guess_std = settings.initial_soc_std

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

    def predicted_drops_V(self, measurement: Measurement) -> tuple[float, float]:
        """On r0 and on all the pairs, from the current alone, at the end of the measurement that was just taken."""
        point, elapsed_s, pairs_V = (
            self._circuit.at(self._x[0])[1],
            measurement.elapsed_s,
            sum(self._driven_V),
        )
        for r_Ohm, time_s in point.pairs:
            if time_s < elapsed_s:  # so fast a pair follows the latest current, and not the mean
                pairs_V += (
                    r_Ohm
                    * (1 - time_s / elapsed_s)
                    * (measurement.current_A - measurement.charge_As / elapsed_s)
                )
        return point.r0_Ohm * measurement.current_A, pairs_V

    def count_with(self, capacity_share: float, error: float) -> None:
        """From now on the cell holds this share of its file's capacity, with this relative error."""
        self._capacity_share, self._count_error = capacity_share, math.hypot(_COUNT_ERROR, error)

    def restart_at(self, soc: float, soc_std: float) -> None:
        """Forget what the voltage has taught so far."""
        x, pairs = self._x, len(self._driven_V)
        x[:] = [min(max(soc, 0.0), 1.0), *self._driven_V, x[_HYSTERESIS], *[0.0] * (len(x) - pairs - 2)]
        errors = [1.0, _RESISTANCE_ERROR, _OCV_ERROR_V, _OFFSET_C * self._cell.capacity_Ah]
        stds = [soc_std, *(_RESISTANCE_ERROR * pair_V for pair_V in self._driven_V), *errors]
        self._p = Covariance(diagonal([std**2 for std in stds]))

    def findings(self) -> JsonObject:
        return {}

    def state(self) -> JsonObject:
        saved = EkfState(
            x=self._x.copy(), p=self._p.rows(), driven_V=self._driven_V.copy(), load_A=self._load_A
        )
        return cast(JsonObject, saved)

    def restore(self, state: JsonObject) -> None:
        saved = cast(EkfState, state)
        is_before_first_reading = not saved["p"] and saved["x"] == self._x
        if not is_before_first_reading:
            check_size(len(self._x), saved["x"], saved["p"], *saved["p"])
        check_size(len(self._driven_V), saved["driven_V"])
        self._x, self._p = [float(x) for x in saved["x"]], Covariance(saved["p"])
        self._driven_V, self._load_A = [float(pair_V) for pair_V in saved["driven_V"]], float(saved["load_A"])

    @property
    def _hysteresis(self) -> float:
        return self._x[_HYSTERESIS]

    def _start(self, measurement: Measurement) -> None:
        voltage_soc = self._circuit.soc_at(measurement.voltage_V, measurement.current_A)
        if self._guess is None:
            self._x[0] = voltage_soc
        point, one_C_A = self._circuit.at(voltage_soc)[1], self._cell.capacity_Ah
        if self._fixed:
            variances = self._fixed_variances(*self._fixed.initial)
        else:
            stds = [self._guess_std or _INITIAL_SOC_STD]
            for k, (r_Ohm, time_s) in enumerate(point.pairs):
                # A first current may have just begun or have lasted, and a high one cannot have lasted long.
                max_A = one_C_A * (1 + _NOISE_LASTS_S / time_s)
                pair_V = r_Ohm * min(max(measurement.current_A, -max_A), max_A) / 2
                self._x[1 + k] = self._driven_V[k] = pair_V
                stds.append(math.hypot(pair_V / 2, r_Ohm * _EARLIER_LOAD_C * one_C_A))
            stds += [1.0, _RESISTANCE_ERROR, _OCV_ERROR_V, _OFFSET_C * one_C_A]
            variances = [value**2 for value in stds]
        self._p = Covariance(
            [[value * (i == j) for j in range(len(variances))] for i, value in enumerate(variances)]
        )

    def _fixed_variances(self, of_soc: float, of_pair: float) -> list[float]:
        return [of_soc] + [of_pair] * self._circuit.pair_count + [0.0] * 4

    def _predict(self, measurement: Measurement) -> None:
        elapsed_s, x, driven_V = measurement.elapsed_s, self._x, self._driven_V
        mean_A, soc_change = measurement.charge_As / elapsed_s, soc_moved(self._cell, measurement.charge_As)
        soc_change /= self._capacity_share
        if elapsed_s > _GAP_S and not self._fixed:
            mean_A = (
                measurement.current_A
            )  # after a long gap, the RC voltages depend only on the latest current
        per_offset = -elapsed_s / (3600 * self._cell.capacity_Ah)
        x[0] += soc_change + per_offset * x[_OFFSET]
        point, soc_distance = self._circuit.at(x[0])[1], abs(soc_change)
        decays, noises = [1.0], [self._count_error**2 * soc_distance + _DRIFT_PER_ROOT_S**2 * elapsed_s]
        total_Ohm = point.r0_Ohm
        for k, (r_Ohm, time_s) in enumerate(point.pairs):
            decay, settled_V = math.exp(-elapsed_s / time_s), r_Ohm * mean_A
            x[1 + k] = settled_V + decay * (x[1 + k] - settled_V)
            driven_V[k] = settled_V + decay * (driven_V[k] - settled_V)
            decays.append(decay)
            noises.append((_PAIR_ERROR * settled_V) ** 2 * (1 - decay * decay))
            total_Ohm += r_Ohm
        width = self._circuit.hysteresis_soc
        hysteresis_decay, share_decay, slow_decay = (
            math.exp(-soc_distance / width) if width else 1.0,
            math.exp(-soc_distance),
            math.exp(-elapsed_s / _SLOW_LASTS_S - soc_distance / _SLOW_LASTS_SOC),
        )
        self._load_A = mean_A + math.exp(-elapsed_s / _LOAD_LASTS_S) * (self._load_A - mean_A)
        x[_HYSTERESIS] += (1 - hysteresis_decay) * (math.copysign(1, soc_change) - x[_HYSTERESIS])
        x[_SHARE] *= share_decay
        x[_SLOW] *= slow_decay
        slow_V2 = _OCV_ERROR_V**2 + (_SLOW_ERROR * total_Ohm * self._load_A) ** 2
        decays += [hysteresis_decay, share_decay, slow_decay, 1.0]
        noises += [
            0.0,
            _RESISTANCE_ERROR**2 * (1 - share_decay * share_decay),
            slow_V2 * (1 - slow_decay * slow_decay),
            0.0,
        ]
        self._p.spread(
            decays, per_offset, self._fixed_variances(*self._fixed.process) if self._fixed else noises
        )

    def _variance_V2(self, measurement: Measurement, point: Point) -> float:
        if self._fixed:
            return self._fixed.measurement_V2
        elapsed_s, current_A = measurement.elapsed_s, measurement.current_A
        variance = _REST_ERROR_V**2 + (_DROP_ERROR * point.r0_Ohm * current_A) ** 2
        if not elapsed_s:
            return variance
        edge_V = _EDGE_ERROR * point.r0_Ohm * (current_A - measurement.charge_As / elapsed_s)
        # The noise is correlated, so faster readings give no more information.
        return variance * max(_NOISE_LASTS_S / elapsed_s, 1) + edge_V**2

    def _predict_voltage(self, soc: float, current_A: float) -> tuple[float, Point, list[float]]:
        """The voltage at this SOC, and its slope along each state."""
        ocv_V, point = self._circuit.at(soc)
        drop_V = point.r0_Ohm * current_A
        slopes = [0.0, *[1.0] * len(point.pairs), point.hysteresis_V, drop_V + sum(self._driven_V), 1.0, 0.0]
        voltage_V = ocv_V + drop_V + sum(map(mul, slopes, self._x))
        slopes[0] = point.slope_V
        return voltage_V, point, slopes

    def _correct(self, measurement: Measurement) -> None:
        """Iterate, because one step along the wrong slope would give a large error with a small variance."""
        x, soc = self._x, self._x[0]
        # Average the slope over the SOC's uncertainty, or noise in a measured curve would count as information.
        half_width = min(math.sqrt(abs(self._p.first)), _WIDEST_SLOPE) + _BIG_STEP
        for iteration in range(1 if self._fixed else _MAX_ITERATIONS):
            expected_V, point, slopes = self._predict_voltage(soc, measurement.current_A)
            if not self._fixed:
                slopes[0] = (
                    self._circuit.at(soc + half_width)[0] - self._circuit.at(soc - half_width)[0]
                ) / (2 * half_width)
            cross, variance = self._p.cross(slopes)
            variance += self._variance_V2(measurement, point)
            weight = (measurement.voltage_V - expected_V - slopes[0] * (x[0] - soc)) / variance
            step = min(max(x[0] + cross[0] * weight, 0.0), 1.0) - soc
            if abs(step) < _BIG_STEP:
                break
            soc += step if iteration < _MAX_ITERATIONS // 2 else step / 2
        self._apply_innovation(cross, variance, weight)

    def _apply_innovation(self, cross: list[float], variance: float, weight: float) -> None:
        """`cross` is the covariance of state and voltage, and `weight` the innovation over its `variance`."""
        x = self._x
        for k, gain in enumerate(cross):
            x[k] += weight * gain
        self._p.absorb(variance)

    def _bound(self) -> None:
        x = self._x
        if 0 <= x[0] <= 1 and -1 <= x[_HYSTERESIS] <= 1:
            return
        soc = min(max(x[0], 0.0), 1.0)
        if soc != x[0] and not self._fixed and self._p.first > 0:
            # The other states move back with it. Left alone, the offset would wind up against the bound.
            back = (soc - x[0]) / self._p.first
            x[:] = [value + back * gain for value, gain in zip(x, self._p.rows()[0], strict=True)]
        x[0], x[_HYSTERESIS] = soc, min(max(x[_HYSTERESIS], -1.0), 1.0)


KIND = EstimatorKind(Ekf)
