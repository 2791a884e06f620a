"""Counts charge against the capacity that the present load leaves (May, 2018), and says how long it will last.

    discharging   soc -= I dt / C(I_end / s)          time left = soc C(I_end / s) / I_mean
    charging      soc += efficiency I dt / C

A data sheet's C(I) is for a full battery at a constant current. The charge that a load leaves behind grows with
the current at the end, I_end, and does not shrink with the SOC at the start, s. Where diffusion is the limit,
a battery that starts from s lasts as long as a full one at I / s. At constant power, I_end and the mean
current from now on, I_mean, are above the present current, because the voltage falls.

I is averaged first, since I^p of a chopped or noisy current is biased high.
"""

import math
from typing import NotRequired, TypedDict, cast

from controller.common.json_types import JsonObject
from controller.config.cell import Cell
from controller.config.estimator import EstimatorSettings
from controller.estimation.charger import DEAD_BAND_C, ChargerState, ChargerWatch
from controller.estimation.circuit import circuit_of
from controller.estimation.interface import EstimatorKind, Measurement, check_size
from controller.estimation.peukert_law import law_of

_AVERAGE_S = 10.0
_LEAD_EFFICIENCY = 0.9
_EMPTY_AFTER_S = 1.0
_LEAST_START_SOC = 0.05
_MEAN_HEIGHT = 2 / 3  # of the voltage above the cutoff, on a curve that falls like a parabola
# For each 2 V cell.
_RESTS_AT_V = 1.95, 2.165
_NEAR_CUTOFF_V = 0.025


class PeukertState(TypedDict):
    soc: float
    uncorrected_soc: float
    load: list[float]  # the mean load, then the times averaged, without a load, and near the cutoff
    charger: ChargerState | None
    start_soc: NotRequired[float]  # the first release stored neither of these
    load_V: NotRequired[float]


class Peukert:
    soc_std = None

    def __init__(self, settings: EstimatorSettings, cell: Cell) -> None:
        self._cell, self.law = cell, law_of(cell, settings.exponent)
        self.charger = ChargerWatch(cell) if cell.chemistry == "lead-acid" else None
        self._efficiency = _LEAD_EFFICIENCY if self.charger else 1.0
        self._dead_band_A = DEAD_BAND_C * cell.capacity_Ah
        self._empty_V = cell.cutoff_voltage_V + _NEAR_CUTOFF_V * cell.cells_in_block
        self._has_initial_soc = False
        self.is_power_constant = settings.load == "power"
        self.soc = self._uncorrected_soc = self._start_soc = 0.0
        self._load_V = 0.0  # the mean voltage under the load; 0 until it has been read
        self._load_A = self._load_s = 0.0  # the mean discharge, and how long it has been averaged
        self._unloaded_s, self._low_s = _AVERAGE_S, -1.0
        if settings.initial_soc is not None:
            self.start_from(settings.initial_soc)
        elif not self.charger:
            circuit_of(cell)  # a cell without a model is refused now, before a run has begun

    def start_from(self, soc: float) -> None:
        self.soc, self._uncorrected_soc, self._has_initial_soc = soc, soc, True
        self._start_soc = soc

    @property
    def time_left_s(self) -> float | None:
        """At the present load; None without one."""
        if self._load_A <= self._dead_band_A or self._unloaded_s >= _AVERAGE_S:
            return None
        return 3600 * self.soc * self._usable_Ah() / self._later_load_A(_MEAN_HEIGHT)

    def update(self, measurement: Measurement) -> None:
        elapsed_s, charge_As, current_A, voltage_V, _ = measurement
        if not self._has_initial_soc:
            self.start_from(self._soc_at(voltage_V, current_A))
        self._average(elapsed_s, -charge_As / elapsed_s if elapsed_s > 0 else -current_A)
        if current_A < -self._dead_band_A and not math.isnan(voltage_V):
            is_new = not self._load_V or self._load_s <= elapsed_s
            self._load_V += (voltage_V - self._load_V) * (
                1 if is_new else -math.expm1(-elapsed_s / _AVERAGE_S)
            )
        moved_Ah, most_Ah = charge_As / 3600, self.law.most_Ah
        usable_Ah = self._usable_Ah() if moved_Ah < 0 else most_Ah / self._efficiency
        self.soc = min(max(self.soc + moved_Ah / usable_Ah, 0.0), 1.0)
        self._uncorrected_soc = min(max(self._uncorrected_soc + moved_Ah / most_Ah, 0.0), 1.0)
        self._start_soc = max(self._start_soc, self.soc)
        if self.charger and not math.isnan(voltage_V):
            # Between the pulses of a load, the battery is still discharging.
            is_between = self.time_left_s is not None and current_A <= self._dead_band_A
            self.charger.update(elapsed_s, -self._load_A if is_between else current_A, voltage_V)
            is_low = current_A < -self._dead_band_A and voltage_V <= self._empty_V
            self._low_s = -1.0 if not is_low else 0.0 if self._low_s < 0 else self._low_s + elapsed_s
            if self.charger.is_full:
                self.start_from(1.0)
            elif self._low_s >= _EMPTY_AFTER_S - 1e-6:
                self.soc = 0.0

    def findings(self) -> JsonObject:
        left_s = self.time_left_s
        return {
            "time_left_min": None if left_s is None else int(left_s // 60),
            "charger": self.charger.stage if self.charger else None,
            "exponent": self.law.exponent,
            "fitted_exponent": self.law.fitted,
            "uncorrected_soc": self._uncorrected_soc,
        }

    def state(self) -> JsonObject:
        saved: PeukertState = {
            "soc": self.soc,
            "uncorrected_soc": self._uncorrected_soc,
            "load": [self._load_A, self._load_s, self._unloaded_s, self._low_s],
            "charger": self.charger.state() if self.charger else None,
            "start_soc": self._start_soc,
            "load_V": self._load_V,
        }
        return cast(JsonObject, saved)

    def restore(self, state: JsonObject) -> None:
        saved = cast(PeukertState, state)
        check_size(4, saved["load"])
        self.start_from(float(saved["soc"]))
        self._uncorrected_soc = float(saved["uncorrected_soc"])
        self._start_soc, self._load_V = float(saved.get("start_soc", 1)), float(saved.get("load_V", 0))
        self._load_A, self._load_s, self._unloaded_s, self._low_s = map(float, saved["load"])
        if self.charger:
            if saved["charger"] is None:
                raise ValueError("the state of the charger is missing")
            self.charger.restore(saved["charger"])

    def _usable_Ah(self) -> float:
        """For a whole unit of SOC, at this load."""
        return self.law.capacity_Ah(self._later_load_A(0) / max(self._start_soc, _LEAST_START_SOC))

    def _later_load_A(self, height: float) -> float:
        """The load's current once the voltage is only this share of its present height above the cutoff."""
        cutoff_V = self._cell.cutoff_voltage_V
        if not self.is_power_constant or self._load_V <= cutoff_V:
            return self._load_A
        return self._load_A * self._load_V / (cutoff_V + height * (self._load_V - cutoff_V))

    def _average(self, elapsed_s: float, load_A: float) -> None:
        """A new load starts a new mean, so that its first figure is already right."""
        if load_A > self._dead_band_A and self.time_left_s is None:
            self._load_A, self._load_s = load_A, elapsed_s
        elif elapsed_s > 0:
            self._load_s += elapsed_s
            share = max(elapsed_s / self._load_s, -math.expm1(-elapsed_s / _AVERAGE_S))
            self._load_A += share * (load_A - self._load_A)
        self._unloaded_s = 0.0 if load_A > self._dead_band_A else self._unloaded_s + elapsed_s

    def _soc_at(self, voltage_V: float, current_A: float) -> float:
        cell = self._cell
        if cell.model or not self.charger:
            return circuit_of(cell).soc_at(voltage_V, current_A)
        rest_V, (empty_V, full_V) = voltage_V - cell.resistance_Ohm * current_A, _RESTS_AT_V
        return min(max((rest_V / cell.cells_in_block - empty_V) / (full_V - empty_V), 0.0), 1.0)


def _warnings(settings: EstimatorSettings, cell: Cell) -> tuple[str, ...]:
    warning = law_of(cell, settings.exponent).warning
    return (warning,) if warning else ()


KIND = EstimatorKind(Peukert, warnings=_warnings)
