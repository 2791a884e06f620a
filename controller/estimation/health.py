"""Tracks a cell's capacity and resistance beside its Kalman filter, from whatever the cell is made to do.

The capacity is fitted to the raw readings and not to the filter's SOC, which rests on the capacity itself.
"""

import math
import struct
from base64 import b64decode, b64encode
from dataclasses import dataclass, field
from typing import cast

from pydantic import TypeAdapter

from controller.common.json_types import JsonObject
from controller.config.cell import Cell
from controller.estimation import model_errors
from controller.estimation.capacity_fit import CapacityFit, Reading, fit_capacity
from controller.estimation.circuit import circuit_of, soc_moved
from controller.estimation.ekf import Ekf
from controller.estimation.interface import Estimator, Measurement
from controller.estimation.resistance_ratio import LEAST_STEP_C, LONGEST_STEP_S, ResistanceRatio, VoltageStep
from controller.parsing.units import S_PER_HOUR
from controller.records.health import CellHealth

_SPACING = 0.05  # of the file's capacity: from each such stretch, the reading under the least load is kept
_QUIETER = 0.95  # a reading replaces it if its load is less than this share
_STEADY_EVERY_S = 6.0
_MOST_READINGS = 48  # a little more than one cycle
_HYSTERESIS_SOC = 0.02  # over which a hysteresis that the file lacks turns round
_DIFFUSION_S = 900.0  # the time constant of a relaxation that the file lacks
_LEAST_READINGS = 5
_NEW_SHARE, _NEW_ONCE_SETTLED = 0.25, 32  # the share, and later the number, of new readings for each fit
_SURE = 0.02  # a fit with less error than this is the start of the next
_MOST_CAPACITY_ERROR, _MOST_RESISTANCE_ERROR = 0.07, 0.2  # a less certain figure is not shown
_AGEING = 0.0005  # by which a fit's error grows, for each capacity of charge since
_SIGNIFICANT = 2.0  # standard deviations
_BOTH_WAYS = 1.5  # capacities of charge, which no single sweep holds
# A checkpoint is written twice a second, so its readings are packed. The small terms have half precision.
_PACKED = struct.Struct("<4f3e")


@dataclass
class HealthState:
    time_s: float = 0.0
    charge: float = 0.0  # the net charge, as a share of the cell file's capacity
    throughput: float = 0.0  # the same, either way
    used_s: float = 0.0  # these three are of the last reading that was used
    used_charge: float = 0.0
    current_A: float = 0.0
    hysteresis: float = 0.0
    diffusion_V: float = 0.0
    readings: str = ""  # packed, in base 64
    stretch_start: float = 0.0  # the charge at which the stretch under way began
    quietest: Reading | None = None  # of that stretch
    quietest_load_V: float = 0.0
    unfitted: int = 0  # readings since the last attempt at a fit
    fit: CapacityFit | None = None
    fitted_charge: float = 0.0  # of that fit's last reading
    fitted_throughput: float = 0.0
    counted_share: float = 1.0  # of the file's capacity, with which the filter counts
    is_resistance_high: bool = False  # then the filter works with the ratio below
    resistance: ResistanceRatio = field(default_factory=ResistanceRatio)


class HealthTracker:
    def __init__(self, cell: Cell, estimator: Ekf) -> None:
        self._cell, self._filter, self._circuit = cell, estimator, circuit_of(cell)
        self._per_As = soc_moved(cell, 1.0), -soc_moved(cell, -1.0)  # on charge, and on discharge
        self._least_step_A = LEAST_STEP_C * cell.capacity_Ah
        self._hysteresis_soc = self._circuit.hysteresis_soc or _HYSTERESIS_SOC
        self._state = HealthState()
        # Of the last reading used: the voltage and the two predicted drops. A cell relaxes before a resume.
        self._before_V: tuple[float, float, float] | None = None

    def follow(self, measurement: Measurement) -> None:
        """After the filter has had this measurement. At a steady current, most are only counted."""
        state, (elapsed_s, charge_As, current_A, voltage_V, _) = self._state, measurement
        state.time_s += elapsed_s
        state.charge += charge_As * self._per_As[charge_As < 0]
        is_step = abs(current_A - state.current_A) > self._least_step_A
        is_due = is_step or state.time_s - state.used_s >= _STEADY_EVERY_S or not self._before_V
        if is_due and not math.isnan(voltage_V):
            self._use(measurement, is_step)

    def health(self, *, is_final: bool = False) -> CellHealth:
        """If `is_final`, the readings since the last fit are used too, which takes about a millisecond."""
        state, fit = self._state, self._aged_fit()
        if is_final and state.quietest:
            fit = self._better_fit([*_unpack(state.readings), state.quietest]) or fit
        rated_Ah, ratio = self._cell.capacity_Ah, state.resistance
        capacity_Ah = fit.share / (S_PER_HOUR * self._per_As[1]) if fit else 0.0
        if fit and fit.error > _MOST_CAPACITY_ERROR:
            fit = None
        has_resistance = ratio.std <= _MOST_RESISTANCE_ERROR * ratio.mean
        return {
            "capacity_Ah": capacity_Ah if fit else None,
            "capacity_std_Ah": capacity_Ah * fit.error if fit else None,
            "capacity_ratio": capacity_Ah / rated_Ah if fit else None,
            "capacity_ratio_std": capacity_Ah * fit.error / rated_Ah if fit else None,
            "resistance_ratio": ratio.mean if has_resistance else None,
            "resistance_ratio_std": ratio.std if has_resistance else None,
        }

    def state(self) -> JsonObject:
        return cast(JsonObject, vars(self._state).copy())

    def restore(self, saved: JsonObject) -> None:
        """Raises ValueError if it is damaged."""
        self._state = state = TypeAdapter(HealthState).validate_python(saved)
        _unpack(state.readings)
        if state.is_resistance_high:
            self._filter.resistance_ratio = max(state.resistance.mean, 1.0)
        if state.counted_share != 1 and state.fit:
            self._filter.count_with(state.counted_share, state.fit.error)

    def _use(self, measurement: Measurement, is_step: bool) -> None:
        state, voltage_V = self._state, measurement.voltage_V
        elapsed_s, moved = state.time_s - state.used_s, state.charge - state.used_charge
        state.used_s, state.used_charge, state.current_A = state.time_s, state.charge, measurement.current_A
        ohmic_V, pairs_V = self._filter.predicted_drops_V(measurement)
        distance = abs(moved)
        state.throughput += distance
        state.hysteresis += math.expm1(-distance / self._hysteresis_soc) * (
            state.hysteresis - math.copysign(1, moved)
        )
        state.diffusion_V += math.expm1(-elapsed_s / _DIFFUSION_S) * (state.diffusion_V - pairs_V)
        before_V, self._before_V = self._before_V, (voltage_V, ohmic_V, pairs_V)
        if is_step and before_V and elapsed_s <= LONGEST_STEP_S:
            step = VoltageStep(voltage_V - before_V[0], ohmic_V - before_V[1], pairs_V - before_V[2], moved)
            state.resistance = state.resistance.after(step, self._circuit, self._filter.soc, state.throughput)
            self._correct_resistance()
            return  # so soon after a step, the voltage is the least certain
        if abs(state.charge - state.stretch_start) >= _SPACING:
            self._end_stretch()
        load_V = abs(ohmic_V) + abs(pairs_V)
        if state.quietest is None or load_V < _QUIETER * state.quietest_load_V:
            current_A = ohmic_V / self._circuit.at(self._filter.soc)[1].r0_Ohm
            state.quietest_load_V = load_V
            state.quietest = Reading(
                state.time_s / S_PER_HOUR,
                state.charge,
                voltage_V,
                current_A,
                pairs_V,
                state.diffusion_V,
                state.hysteresis,
            )

    def _correct_resistance(self) -> None:
        """The filter keeps the file's resistances until the cell's are higher by more than it allows for."""
        state, ratio = self._state, self._state.resistance
        if not state.is_resistance_high:
            if ratio.mean - _SIGNIFICANT * ratio.std < 1 + model_errors.RESISTANCES:
                return
            state.is_resistance_high = True
            if state.throughput > _SPACING:  # the wrong drop has been taken for a difference in SOC
                self._filter.restart_at(self._filter.soc, model_errors.INITIAL_SOC)
        self._filter.resistance_ratio = max(ratio.mean, 1.0)

    def _end_stretch(self) -> None:
        state = self._state
        packed = b64decode(state.readings)
        if state.quietest:
            packed = packed[(1 - _MOST_READINGS) * _PACKED.size :] + _PACKED.pack(*state.quietest)
            state.readings, state.unfitted = b64encode(packed).decode(), state.unfitted + 1
        state.stretch_start, state.quietest = state.charge, None
        # The more readings there are, the less a new one changes.
        count = len(packed) // _PACKED.size
        is_settled = count == _MOST_READINGS or (state.fit and state.fit.error < _SURE)
        if state.unfitted < (_NEW_ONCE_SETTLED if is_settled else _NEW_SHARE * count):
            return
        state.unfitted, readings = 0, _unpack(state.readings)
        if fit := self._better_fit(readings):
            state.fit, state.fitted_charge = fit, readings[-1].charge
            state.fitted_throughput = state.throughput
            self._correct_filter(fit)

    def _aged_fit(self) -> CapacityFit | None:
        state = self._state
        ageing = _AGEING * (state.throughput - state.fitted_throughput)
        return state.fit and state.fit._replace(error=math.hypot(state.fit.error, ageing))

    def _better_fit(self, readings: list[Reading]) -> CapacityFit | None:
        """A new fit, unless it tells less than the last one, as after shallow cycles."""
        if len(readings) < _LEAST_READINGS:
            return None
        state, old, start = self._state, self._aged_fit(), None
        if old and old.error < _SURE:
            moved = old.parameters.stretch * (readings[-1].charge - state.fitted_charge)
            start = old.parameters._replace(last_soc=old.parameters.last_soc + moved)
        resistance = state.resistance.mean
        new = fit_capacity(self._circuit, readings, resistance, start)
        if start and not new:
            new = fit_capacity(self._circuit, readings, resistance, None)
        if not (new and old):
            return new
        has_changed = abs(new.share / old.share - 1) > _SIGNIFICANT * math.hypot(new.error, old.error)
        return new if has_changed or new.error < 1.5 * old.error else None

    def _correct_filter(self, fit: CapacityFit) -> None:
        """The filter keeps the file's capacity until the fit shows that to be wrong."""
        state = self._state
        # One sweep leaves the model's errors less well known than both directions do, so it must show more.
        enough = _SIGNIFICANT if state.throughput < _BOTH_WAYS else 1.0
        is_wrong = abs(state.counted_share / fit.share - 1) > enough * fit.error
        if fit.error > _MOST_CAPACITY_ERROR or not (is_wrong or state.counted_share != 1):
            return
        state.counted_share = fit.share
        self._filter.count_with(fit.share, fit.error)
        if is_wrong:  # all of the filter's states have been bent to explain the wrong count
            soc = fit.parameters.last_soc + (state.charge - state.fitted_charge) / fit.share
            self._filter.restart_at(soc, fit.soc_std)


def _unpack(text: str) -> list[Reading]:
    packed = b64decode(text, validate=True)
    if len(packed) % _PACKED.size:
        raise ValueError("a cell's readings for its health are cut short")
    return [Reading(*values) for values in _PACKED.iter_unpack(packed)]


def health_tracker(cell: Cell, estimator: Estimator) -> HealthTracker | None:
    """None unless the estimator is a Kalman filter on an `ecm` model, with its own tuning."""
    if isinstance(estimator, Ekf) and not estimator.is_textbook and cell.model and cell.model.type == "ecm":
        return HealthTracker(cell, estimator)
    return None
