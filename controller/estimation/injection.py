"""SOC, capacity and resistance from a ripple on the current, with no model given (after Figueiró, 2015).

Until a fit has passed every check it only counts charge, and reports a large standard deviation.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from controller.common.json_types import JsonObject
from controller.config.cell import Cell
from controller.config.estimator import EstimatorSettings
from controller.estimation.coulomb import Coulomb, CoulombState
from controller.estimation.demodulator import Demodulator, Window
from controller.estimation.interface import Measurement, check_size
from controller.estimation.shepherd import Nls, Rls, Shepherd, fit_errors

_UNFITTED_SOC_STD = 0.3
_MIN_WINDOWS, _MAX_KEPT = 8, 128
_CAPACITIES = (0.5, 1.25)  # of the rated one
_MAX_MISFIT = 2.0
_MAX_CAPACITY_STD = 0.05  # share
_MAX_KNEE_STD = 0.2  # share of K; beyond it, the linearised error estimate is not valid
_DRIFT_PER_ROOT_S = 2e-5

NO_RIPPLE = "no result: too little ripple on the current"
UNSURE = "no result: too little of the knee near empty was seen, or too much noise"
NO_FIT = "no result: the readings do not show a resistance of R + K/SOC and a capacity near the rated one"


class Fit(NamedTuple):
    cell: Shepherd
    error: list[list[float]]  # mean square, over the capacity and the first SOC


class InjectionState(CoulombState):
    totals: list[float]  # the time, the net charge in Ah, and the time of the last fit
    counts: list[int]  # the number of windows, and the stride of those kept
    kept: list[list[float]]  # the fields of each Window
    # The solver's parameters and their covariance. `nls` has one of each for both of its equations.
    theta: list[float] | list[list[float]]
    p: list[list[float]] | list[list[list[float]]]


class Injection:
    def __init__(self, settings: EstimatorSettings, cell: Cell) -> None:
        if settings.initial_soc is None and not cell.model:
            settings = settings.model_copy(update={"initial_soc": 0.5})
        self._counter, self._rated_Ah = Coulomb(settings, cell), cell.capacity_Ah
        self._demodulator = Demodulator(cell.capacity_Ah)
        guess = Shepherd(cell.capacity_Ah, 0.5, cell.resistance_Ohm, 0.0, cell.charge_voltage_V)
        self._solver = Nls(guess) if settings.identifier == "nls" else Rls(guess)
        self._time_s = self._charge_Ah = self._fitted_s = 0.0
        self._kept: list[Window] = []  # every `_stride`th, and the latest
        self._windows, self._stride = 0, 1
        self._fit: Fit | str = NO_RIPPLE

    @property
    def soc(self) -> float:
        if isinstance(self._fit, str):
            return self._counter.soc
        return min(max(self._fit.cell.soc(self._charge_Ah), 0.0), 1.0)

    @property
    def soc_std(self) -> float:
        if isinstance(self._fit, str):
            return _UNFITTED_SOC_STD
        (of_capacity, shared), (_, of_first) = self._fit.error
        slope = -self._charge_Ah / self._fit.cell.capacity_Ah**2
        drift = _DRIFT_PER_ROOT_S**2 * (self._time_s - self._fitted_s)
        return math.sqrt(max(slope * slope * of_capacity + 2 * slope * shared + of_first, 0) + drift)

    def update(self, measurement: Measurement) -> None:
        self._counter.update(measurement)
        self._time_s += measurement.elapsed_s
        self._charge_Ah += measurement.charge_As / 3600
        if window := self._demodulator.follow(
            self._time_s, self._charge_Ah, measurement.current_A, measurement.voltage_V
        ):
            self._solver.update(window)
            self._keep(window)
            self._fit, self._fitted_s = self._checked_fit(), self._time_s

    def findings(self) -> JsonObject:
        """The resistance is the latest that was measured, so it needs no fit."""
        measured = {"resistance_Ohm": self._kept[-1].resistance_Ohm} if self._kept else {}
        if isinstance(self._fit, str):
            return {"status": self._fit, **measured}
        capacity_std_Ah = math.sqrt(self._fit.error[0][0])
        return {
            "status": "fitted",
            **measured,
            **self._fit.cell._asdict(),
            "capacity_doubt_Ah": capacity_std_Ah,
        }

    def state(self) -> JsonObject:
        """A window that is under way is dropped."""
        saved: InjectionState = {
            "soc": self._counter.soc,
            "totals": [self._time_s, self._charge_Ah, self._fitted_s],
            "counts": [self._windows, self._stride],
            "kept": [list(window) for window in self._kept],
            "theta": self._solver.theta.tolist(),
            "p": self._solver.p.tolist(),
        }
        return cast(JsonObject, saved)

    def restore(self, state: JsonObject) -> None:
        saved = cast(InjectionState, state)
        check_size(3, saved["totals"])
        check_size(2, saved["counts"])
        check_size(len(Window._fields), *saved["kept"])
        _check_shape(self._solver.theta.shape, saved["theta"])
        _check_shape(self._solver.p.shape, saved["p"])
        self._counter.restore(state)
        self._time_s, self._charge_Ah, self._fitted_s = map(float, saved["totals"])
        self._windows, self._stride = map(int, saved["counts"])
        self._kept = [Window(*map(float, window)) for window in saved["kept"]]
        self._solver.theta, self._solver.p = np.array(saved["theta"], float), np.array(saved["p"], float)
        self._fit = self._checked_fit()

    def _keep(self, window: Window) -> None:
        if self._kept and (self._windows - 1) % self._stride:
            self._kept.pop()
        self._kept.append(window)
        self._windows += 1
        if len(self._kept) > _MAX_KEPT:
            self._kept, self._stride = self._kept[::2], 2 * self._stride

    def _checked_fit(self) -> Fit | str:
        if self._windows < _MIN_WINDOWS:
            return NO_RIPPLE
        cell, (lowest, highest) = self._solver.cell(), _CAPACITIES
        if not (cell and lowest <= cell.capacity_Ah / self._rated_Ah <= highest):
            return NO_FIT
        if cell.soc(min(window.charge_Ah for window in self._kept)) <= 0:
            return NO_FIT
        try:
            misfit, error = fit_errors(cell, self._kept)
        except np.linalg.LinAlgError:
            return UNSURE
        if misfit > _MAX_MISFIT:
            return NO_FIT
        is_precise = (
            0 < error[0, 0] <= (_MAX_CAPACITY_STD * cell.capacity_Ah) ** 2
            and 0 < error[3, 3] <= (_MAX_KNEE_STD * cell.k_Ohm) ** 2
        )
        return Fit(cell, error[:2, :2].tolist()) if is_precise else UNSURE


def _check_shape(shape: tuple[int, ...], nested: Sequence[object]) -> None:
    check_size(shape[0], nested)
    if len(shape) > 1:
        for row in nested:
            _check_shape(shape[1:], row if isinstance(row, list) else [])
