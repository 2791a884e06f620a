"""An extended Kalman filter on the equivalent circuit, which also follows the ways in which that circuit is wrong.

    v = ocv(soc) + h m(soc) + r0 i + sum v_k + share × (the drop on r0 and the fast pairs) + bias + unmodelled

Model errors are correlated in time. A filter that treated them as white noise would follow them, and report too small a
variance. So beside the SOC and each pair's voltage, the state holds the hysteresis `h`, the `share` by which the
resistances are off, the OCV's `bias`, an `unmodelled` relaxation, the current before the first reading, and the current
sensor's offset. `model_errors` gives their sizes. With `variances` they have none, and it is the textbook filter.

Where the OCV is flat the filter only counts. `SocBounds` keeps the estimate, and its standard deviation, honest there.
"""

import math
from dataclasses import astuple
from operator import mul
from typing import cast

from controller.common.json_types import JsonObject
from controller.common.matrices import diagonal
from controller.config.cell import Cell
from controller.config.cell_model import saturate
from controller.config.estimator import EstimatorSettings
from controller.core.covariance import Covariance
from controller.estimation import model_errors as errors
from controller.estimation.circuit import Point, circuit_of, soc_moved
from controller.estimation.earlier_load import EarlierLoad
from controller.estimation.ekf_state import ERROR_STATES, FIRST_RELEASE_STATES, EkfState, with_later_states
from controller.estimation.interface import EstimatorKind, Measurement, check_size
from controller.estimation.soc_bounds import SIGMAS, SocBounds

# Indices in the state vector, after the SOC and the pairs.
_EARLIER, _BIAS, _HYSTERESIS, _SHARE, _UNMODELLED, _OFFSET = range(-ERROR_STATES, 0)

_GAP_S = 120.0
_RECENT_S = 10.0  # a pair much faster than this has the voltage of the first current, whatever came before
_BIG_STEP = 0.002  # of SOC: after one, the slope is taken again
_REACH = 2.5  # standard deviations of the SOC, over which the OCV's slope is taken
_MAX_ITERATIONS = 12
_SETTLED = 0.01  # of SOC
_UNIFORM_REACH = math.sqrt(3)  # half the width of a uniform distribution, in standard deviations


class Ekf:
    def __init__(self, settings: EstimatorSettings, cell: Cell) -> None:
        self._cell, self._circuit, self._guess = cell, circuit_of(cell), settings.initial_soc
        self._driven_V = [0.0] * self._circuit.pair_count  # the pairs' voltages from the current alone
        self._x = [self._guess or 0.0, *self._driven_V, *[0.0] * ERROR_STATES]
        self._p = Covariance([])  # until the first reading
        self._load_A, self._temperature_degC = 0.0, math.nan
        self._fixed = settings.variances
        self.is_textbook = settings.variances is not None
        self._capacity_share, self._count_error = 1.0, errors.COUNT
        self.resistance_ratio = 1.0  # to the file's resistances, once a health tracker has found them higher
        self._excess_V = 0.0  # what that adds to the drop
        self._guess_std = settings.initial_soc_std
        self._bounds = SocBounds()
        self._only_counts = False  # while the OCV is flat near the estimate
        self._depleted_V = 0.0  # the depletion's recent peak
        self._earlier: EarlierLoad | None = None
        self._earlier_Ohm = self._driven_V.copy()  # each pair's voltage for each ampere of the earlier load
        self._hysteresis_model = cell.model.hysteresis if cell.model else None
        self._review()

    @property
    def soc(self) -> float:
        return self._x[0]

    @property
    def soc_std(self) -> float | None:
        if not self._p.size:
            return None
        if self._fixed:
            return self._own_std
        std = max(self._own_std, errors.least_soc_std(self._x[0]))
        if (earlier := self._earlier) and earlier.departure_A:
            soc_per_A = abs(self._p.row(_EARLIER)[0]) / earlier.std_A**2
            std = max(std, soc_per_A * math.hypot(earlier.std_A, earlier.departure_A))
        return max(std, self._bounds.std(self._x[0])) if self._circuit.has_plateau else std

    def update(self, measurement: Measurement) -> None:
        if not math.isnan(measurement.temperature_degC):
            self._temperature_degC = measurement.temperature_degC
        if not self._p.size:
            self._start(measurement)
        if measurement.elapsed_s > 0:
            self._predict(measurement)
        if not math.isnan(measurement.voltage_V):
            if not self._fixed:
                self._follow_bounds(measurement)
            if not self._only_counts:
                self._correct(measurement)
        self._bound()

    def predicted_drops_V(self, measurement: Measurement) -> tuple[float, float]:
        """On r0 and on all the pairs, from the current alone, at the end of the measurement that was just taken."""
        pairs_V = sum(map(saturate, self._driven_V, self._circuit.saturations_V))
        return self._at(self._x[0])[1].r0_Ohm * measurement.current_A, pairs_V

    def count_with(self, capacity_share: float, error: float) -> None:
        """From now on the cell holds this share of its file's capacity, with this relative error."""
        self._capacity_share, self._count_error = capacity_share, math.hypot(errors.COUNT, error)

    def restart_at(self, soc: float, soc_std: float) -> None:
        """Forget what the voltage has taught so far."""
        self._bounds.low, self._bounds.high = soc - SIGMAS * soc_std, soc + SIGMAS * soc_std
        self._restart_filter(soc, soc_std)

    def _restart_filter(self, soc: float, soc_std: float) -> None:
        hysteresis = self._hysteresis
        self._x[:] = [min(max(soc, 0.0), 1.0), *self._driven_V, *[0.0] * ERROR_STATES]
        self._x[_HYSTERESIS], self._earlier = hysteresis, None
        stds = [soc_std, *(errors.RESISTANCES * pair_V for pair_V in self._driven_V), *self._error_stds()]
        self._p = Covariance(diagonal([std**2 for std in stds]))
        self._review()

    def findings(self) -> JsonObject:
        return {}

    def state(self) -> JsonObject:
        saved = EkfState(
            x=self._x.copy(),
            p=self._p.rows(),
            driven_V=self._driven_V.copy(),
            load_A=self._load_A,
            bounds=list(astuple(self._bounds)),
        )
        return cast(JsonObject, saved)

    def restore(self, state: JsonObject) -> None:
        saved = cast(EkfState, state)
        x, p = [float(value) for value in saved["x"]], saved["p"]
        check_size(len(self._driven_V), saved["driven_V"])
        if len(x) == 1 + len(self._driven_V) + FIRST_RELEASE_STATES:
            x, p = with_later_states(x, p)
        if p or x != self._x:
            check_size(len(self._x), x, p, *p)
        self._x, self._p, self._earlier = x, Covariance(p), None
        self._driven_V, self._load_A = [float(pair_V) for pair_V in saved["driven_V"]], float(saved["load_A"])
        reach = SIGMAS * self._own_std if p else 1.0
        check_size(4, bounds := saved.get("bounds", [x[0] - reach, x[0] + reach, -1.0, 1.0]))
        self._bounds = SocBounds(*map(float, bounds))
        self._review()

    @property
    def _hysteresis(self) -> float:
        return self._x[_HYSTERESIS]

    @property
    def _own_std(self) -> float:
        return math.sqrt(abs(self._p.first))

    def _at(self, soc: float) -> tuple[float, Point]:
        return self._circuit.at(soc, self._temperature_degC)

    def _error_stds(self) -> list[float]:
        """Of the error states, before any reading."""
        offset_A = errors.OFFSET_C * self._cell.capacity_Ah
        return [0.0, self._ocv_error_V, 1.0, self._resistance_error, 0.0, offset_A]

    def _fixed_variances(self, of_soc: float, of_pair: float) -> list[float]:
        return [of_soc] + [of_pair] * self._circuit.pair_count + [0.0] * ERROR_STATES

    def _start(self, measurement: Measurement) -> None:
        x, first_A = self._x, measurement.current_A
        voltage_soc = self._circuit.soc_at(measurement.voltage_V, first_A, self._temperature_degC)
        x[0] = voltage_soc
        self._review()
        if self._guess is not None:
            x[0] = self._guess
        if self._fixed:
            self._p = Covariance(diagonal(self._fixed_variances(*self._fixed.initial)))
            return
        if self._guess is not None and self._guess_std:
            self._bounds = SocBounds(x[0] - SIGMAS * self._guess_std, x[0] + SIGMAS * self._guess_std)
        self._earlier = earlier = EarlierLoad(first_A, self._cell.capacity_Ah)
        stds = [self._guess_std or errors.INITIAL_SOC]
        # Under load the first voltage gives too low an SOC, at which the depletion would be far too large.
        for k, (pair_Ohm, time_s) in enumerate(self._at(voltage_soc)[1].pairs):
            r_Ohm = pair_Ohm if k < self._circuit.rc_count else 0.0
            recent_Ohm = r_Ohm / (1 + time_s / _RECENT_S) / 2
            self._earlier_Ohm[k] = r_Ohm - recent_Ohm
            x[1 + k] = self._driven_V[k] = recent_Ohm * first_A + self._earlier_Ohm[k] * earlier.mean_A
            stds.append(math.hypot(recent_Ohm * first_A, r_Ohm * earlier.std_A / 2))
        stds += self._error_stds()
        shared = [0.0, *self._earlier_Ohm, 1.0, *[0.0] * (ERROR_STATES - 1)]
        own = diagonal([std**2 for std in stds])
        self._p = Covariance(
            [
                [own[i][j] + earlier.std_A**2 * a * b for j, b in enumerate(shared)]
                for i, a in enumerate(shared)
            ]
        )

    def _predict(self, measurement: Measurement) -> None:
        elapsed_s, x = measurement.elapsed_s, self._x
        mean_A = measurement.charge_As / elapsed_s
        soc_change = soc_moved(self._cell, measurement.charge_As) / self._capacity_share
        if elapsed_s > _GAP_S and not self._fixed:
            mean_A = measurement.current_A  # after a long gap, the pairs depend only on the latest current
        if self._earlier and self._earlier.is_followed:
            self._follow_earlier_load(self._earlier, measurement)
        per_offset = -elapsed_s / (3600 * self._cell.capacity_Ah)
        x[0] += soc_change + per_offset * x[_OFFSET]
        self._bounds.move(soc_change, elapsed_s, self._hysteresis_model)
        point, distance = self._at(x[0])[1], abs(soc_change)
        decays, noises = [1.0], [self._count_error**2 * distance + errors.DRIFT_PER_ROOT_S**2 * elapsed_s]
        self._predict_pairs(point, measurement, mean_A, decays, noises)

        self._load_A = mean_A + math.exp(-elapsed_s / errors.LOAD_LASTS_S) * (self._load_A - mean_A)
        total_Ohm = point.r0_Ohm + sum(r_Ohm for r_Ohm, _ in point.pairs[: self._circuit.rc_count])
        of_bias, of_share = math.exp(-distance / errors.OCV_LASTS_SOC), math.exp(-distance)
        of_unmodelled = math.exp(
            -elapsed_s / errors.UNMODELLED_LASTS_S - distance / errors.UNMODELLED_LASTS_SOC
        )
        x[_BIAS] *= of_bias
        x[_SHARE] *= of_share
        x[_UNMODELLED] *= of_unmodelled
        decays += [1.0, of_bias, self._predict_hysteresis(soc_change), of_share, of_unmodelled, 1.0]
        noises += [
            0.0,
            self._ocv_error_V**2 * (1 - of_bias * of_bias),
            0.0,
            self._resistance_error**2 * (1 - of_share * of_share),
            (errors.UNMODELLED * total_Ohm * self._load_A) ** 2 * (1 - of_unmodelled * of_unmodelled),
            0.0,
        ]
        self._p.spread(
            decays, per_offset, self._fixed_variances(*self._fixed.process) if self._fixed else noises
        )

    def _follow_earlier_load(self, earlier: EarlierLoad, measurement: Measurement) -> None:
        """Move every state to where it would be, had the filter started from the better guess."""
        change_A = earlier.follow(measurement.elapsed_s, measurement.charge_As)
        for k, covariance in enumerate(self._p.row(_EARLIER)):
            self._x[k] += covariance / earlier.std_A**2 * change_A
        for k, r_Ohm in enumerate(self._earlier_Ohm):
            self._driven_V[k] += r_Ohm * change_A

    def _predict_pairs(
        self, point: Point, measurement: Measurement, mean_A: float, decays: list[float], noises: list[float]
    ) -> None:
        """Adds each pair's decay and process noise to the lists."""
        x, driven_V, elapsed_s = self._x, self._driven_V, measurement.elapsed_s
        for k, (r_Ohm, time_s) in enumerate(point.pairs):
            current_A, error = mean_A, errors.PAIR
            if time_s < elapsed_s and not self._fixed:  # so fast a pair follows the latest current
                current_A += (1 - time_s / elapsed_s) ** 2 * (measurement.current_A - mean_A)
            if k >= self._circuit.rc_count:
                current_A, error = min(current_A, 0.0), errors.DEPLETION
            decay, settled_V = math.exp(-elapsed_s / time_s), r_Ohm * current_A
            x[1 + k] = settled_V + decay * (x[1 + k] - settled_V)
            driven_V[k] = settled_V + decay * (driven_V[k] - settled_V)
            self._earlier_Ohm[k] *= decay
            if k >= self._circuit.rc_count:
                self._depleted_V = max(
                    self._depleted_V * math.exp(-elapsed_s / errors.DEPLETION_LASTS_S), -driven_V[k]
                )
            decays.append(decay)
            noises.append((error * settled_V) ** 2 * (1 - decay * decay))

    def _predict_hysteresis(self, soc_change: float) -> float:
        """Returns the share of its uncertainty that is left."""
        model, state = self._hysteresis_model, self._x[_HYSTERESIS]
        if not (model and soc_change):
            return 1.0
        self._x[_HYSTERESIS] = model.after(state, soc_change)
        # The two ends of the range that it may lie in come closer, until they meet on one branch.
        reach = _UNIFORM_REACH * math.sqrt(abs(self._p.row(_HYSTERESIS)[_HYSTERESIS]))
        if reach < 1e-3:
            return 0.0
        low, high = max(state - reach, -1.0), min(state + reach, 1.0)
        return (model.after(high, soc_change) - model.after(low, soc_change)) / (high - low)

    def _variance_V2(self, measurement: Measurement, point: Point) -> float:
        if self._fixed:
            return self._fixed.measurement_V2
        elapsed_s, current_A, prompt_Ohm = measurement.elapsed_s, measurement.current_A, point.r0_Ohm
        for (r_Ohm, time_s), branch in zip(point.pairs, self._circuit.branches, strict=True):
            prompt_Ohm += r_Ohm if time_s < 1 and not branch.saturation_V else 0.0
        variance = errors.REST_V**2 + (errors.DROP * prompt_Ohm * current_A) ** 2
        variance += (errors.DEPLETION * self._depleted_V) ** 2
        if not elapsed_s:
            return variance
        edge_V = errors.EDGE * prompt_Ohm * (current_A - measurement.charge_As / elapsed_s)
        # The noise is correlated, so faster readings give no more information.
        return variance * max(errors.NOISE_LASTS_S / elapsed_s, 1) + edge_V**2

    def _predict_voltage(self, soc: float, current_A: float) -> tuple[float, Point, list[float]]:
        """The voltage at this SOC, and its slope along each state."""
        ocv_V, point = self._at(soc)
        drop_V, slopes = point.r0_Ohm * current_A, [0.0]
        voltage_V = ocv_V + drop_V + self._excess_V
        for driven_V, branch in zip(self._driven_V, self._circuit.branches, strict=True):
            pair_V, slope = driven_V, 1.0
            if branch.saturation_V:
                pair_V, slope = (
                    saturate(driven_V, branch.saturation_V),
                    1 / math.hypot(1, driven_V / branch.saturation_V),
                )
                voltage_V += pair_V - slope * driven_V
            drop_V += pair_V if branch.time_s < errors.PROMPT_S else 0.0
            slopes.append(slope)
        slopes += [0.0, 1.0, point.hysteresis_V, drop_V, 1.0, 0.0]
        voltage_V += sum(map(mul, slopes, self._x))
        slopes[0] = point.slope_V
        return voltage_V, point, slopes

    def _follow_bounds(self, measurement: Measurement) -> None:
        bounds, is_needed = self._bounds, self._circuit.has_plateau or self._own_std > _SETTLED
        if measurement.elapsed_s and self.resistance_ratio == 1 and not bounds.wants_reading(is_needed):
            return
        ohmic_V, pairs_V = self.predicted_drops_V(measurement)
        self._excess_V = (self.resistance_ratio - 1) * (ohmic_V + pairs_V)
        ohmic_V, pairs_V = self.resistance_ratio * ohmic_V, self.resistance_ratio * pairs_V
        of_drop = errors.MEAN_DROP_ON_PLATEAU if self._circuit.has_plateau else errors.MEAN_DROP
        error_V = math.hypot(
            self._worst_ocv_error_V,
            of_drop * self._resistance_error * (abs(ohmic_V) + abs(pairs_V)),
            self._excess_V / SIGMAS,  # steps show little of the slow pairs, which may have grown more or less
            errors.DEPLETION * self._depleted_V,
            sum(self._earlier_Ohm) * self._earlier.std_A if self._earlier else 0.0,
            0.0 if measurement.elapsed_s else pairs_V,  # the first current may have only just begun
        )
        bounds.add(measurement.voltage_V - ohmic_V - pairs_V, error_V)
        if measurement.elapsed_s and not bounds.is_due(is_needed):
            return
        bounds.narrow(self._circuit, self._temperature_degC, self._count_error)
        soc = min(max(self._x[0], bounds.low), bounds.high)
        was_outside, middle = soc != self._x[0], (bounds.low + bounds.high) / 2
        # A first guess that is wrong tells nothing.
        self._x[0] = soc = middle if was_outside and not measurement.elapsed_s else soc
        self._review()
        is_too_wide = bounds.std(soc) < self._own_std / 2
        if self._only_counts:
            if is_too_wide:
                self._restart_filter(soc, _UNIFORM_REACH * bounds.std(soc))
        elif self._circuit.has_plateau and measurement.elapsed_s and (is_too_wide or was_outside):
            # Linearised across the knee, the filter does not converge, and its error states take up the voltage.
            self._restart_filter(middle, _UNIFORM_REACH * bounds.std(middle))

    def _review(self) -> None:
        """Update what changes slowly: the sizes of the model's errors, and whether the OCV is flat."""
        cell, circuit, soc = self._cell, self._circuit, self._x[0]
        self._ocv_error_V, self._worst_ocv_error_V = errors.ocv_errors_V(
            cell, circuit.at(soc)[1].hysteresis_V
        )
        self._resistance_error = errors.resistance_error(cell, self._temperature_degC)
        if self._p.size and not self._fixed:
            self._only_counts = circuit.has_plateau and circuit.is_flat(
                soc, _REACH * self._own_std + _BIG_STEP
            )

    def _correct(self, measurement: Measurement) -> None:
        """Iterate, because one step along the wrong slope would give a large error with a small variance."""
        x, soc, prior = self._x, self._x[0], abs(self._p.first)
        soc_std = math.sqrt(prior)
        low, high = 0.0, 1.0  # the corrected SOC lies between these
        for _ in range(1 if self._fixed else _MAX_ITERATIONS):
            expected_V, point, slopes = self._predict_voltage(soc, measurement.current_A)
            noise_V2, inside = self._variance_V2(measurement, point), min(max(soc, 0.0), 1.0)
            if not self._fixed:
                slopes[0] = self._circuit.least_slope_V(inside, _REACH * soc_std + _BIG_STEP)
            cross, variance = self._p.cross(slopes)
            variance += noise_V2
            weight = (measurement.voltage_V - expected_V - slopes[0] * (x[0] - soc)) / variance
            wanted = min(max(x[0] + cross[0] * weight, 0.0), 1.0)
            last_std, soc_std = soc_std, math.sqrt(max(prior - cross[0] ** 2 / variance, 0.0))
            if soc_std < 0.8 * last_std:
                low, high = 0.0, 1.0  # the slope is taken over a narrower range, which moves the solution
            elif abs(wanted - soc) < _BIG_STEP:
                break
            else:
                low, high = (inside, high) if wanted > soc else (low, inside)
            soc = wanted if low <= wanted <= high else (low + high) / 2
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
            x[:] = [value + back * gain for value, gain in zip(x, self._p.row(0), strict=True)]
        x[0], x[_HYSTERESIS] = soc, min(max(x[_HYSTERESIS], -1.0), 1.0)


KIND = EstimatorKind(Ekf)
