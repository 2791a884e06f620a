"""The equations of `controller/config/cell_model.py`, for all the rows of a log at once."""

import numpy as np
from scipy.linalg.lapack import dtbtrs

from controller.common.arrays import Floats
from controller.config.cell_model import (
    ARRHENIUS_RANGE_DEGC,
    GAS_CONSTANT_J_PER_MOL_K,
    MOST_RATE_LOSS,
    REFERENCE_DEGC,
    ZERO_DEGC_K,
    RateCapacity,
)
from controller.config.curve import Curve
from controller.logs import Log

_COUNTED_INTERVAL_S = 0.5  # over a shorter interval, the charge counter is too coarse to give the current
END_SOC = 0.05  # a cell this near to full was last charged, and one this near to empty was last discharged


def interval_current_A(log: Log) -> Floats:
    """The current in the interval before each row: from the charge moved, or the previous row's in a short one."""
    steps_s, before_A, after_A = np.diff(log.time_s), log.current_A[:-1], log.current_A[1:]
    counted_A = np.diff(log.net_Ah) * 3600 / np.maximum(steps_s, _COUNTED_INTERVAL_S)
    # Charge that moved in a gap did so at an unknown time, so the cell is taken to have rested since.
    counted_A = counted_A.clip(np.minimum(before_A, after_A), np.maximum(before_A, after_A))
    return np.concatenate([[0.0], np.where(steps_s < _COUNTED_INTERVAL_S, before_A, counted_A)])


def low_pass(spans: Floats, targets: Floats, start: float = 0.0) -> Floats:
    """x[k] = x[k-1] + (1 - exp(-span[k])) (target[k] - x[k-1]), for each column, as a bidiagonal system."""
    gains = -np.expm1(-spans)
    forcing = np.asfortranarray(gains[:, None] * targets.reshape(len(spans), -1))
    forcing[0] = start
    solved: Floats = dtbtrs(
        [np.ones_like(gains), np.roll(gains - 1, -1)], forcing, uplo="L", overwrite_b=True
    )[0]
    return solved.reshape(targets.shape)


def temperature_degC(log: Log) -> Floats:
    """The cell's temperature in each row, with gaps filled in. A log that has none is taken to be at 25 °C."""
    if log.temperature_degC is None:
        return np.full(len(log.time_s), REFERENCE_DEGC)
    known = np.isfinite(log.temperature_degC)
    return np.interp(log.time_s, log.time_s[known], log.temperature_degC[known])


def coldness_mol_per_J(cell_degC: Floats) -> Floats:
    cell_K = cell_degC.clip(*ARRHENIUS_RANGE_DEGC) + ZERO_DEGC_K
    return np.asarray((1 / cell_K - 1 / (REFERENCE_DEGC + ZERO_DEGC_K)) / GAS_CONSTANT_J_PER_MOL_K)


def saturate(linear_V: Floats, saturation_V: float | None) -> Floats:
    return saturation_V * np.arcsinh(linear_V / saturation_V) if saturation_V else linear_V


def depletion_Ohm(empty_Ohm: float, width: float, soc: Floats) -> Floats:
    return np.asarray(empty_Ohm * np.exp(-soc.clip(0) / width))


def hysteresis_state(soc: Floats, width: float, *, is_linear: bool) -> Floats:
    moved = np.diff(soc, prepend=soc[0])
    start = float(soc[0] > 1 - END_SOC) - float(soc[0] < END_SOC)
    if not is_linear:
        return low_pass(np.abs(moved) / width, np.sign(moved), start)
    # Between two reversals of the current the state moves one way, so only the reversals need a loop.
    moving = np.flatnonzero(moved)
    reversals = np.r_[0, moving[:-1][np.diff(np.sign(moved[moving])) != 0]]
    states = [start]
    for change in (2 * np.diff(soc[reversals]) / width).tolist():
        states.append(min(max(states[-1] + change, -1.0), 1.0))
    latest = (np.searchsorted(reversals, np.arange(len(soc))) - 1).clip(0)
    state: Floats = np.array(states)[latest] + 2 * (soc - soc[reversals][latest]) / width
    return state.clip(-1, 1)


def capacity_share(rate: RateCapacity, current_A: Floats) -> Floats:
    """The capacity at each current, as a share of that at no current."""
    loss: Floats = rate.loss * (np.abs(current_A) / rate.current_A) ** rate.exponent
    return np.asarray(1 - np.minimum(loss, MOST_RATE_LOSS), float)


def along(curve: Curve, soc: Floats) -> Floats:
    if curve.polynomial:
        values: Floats = np.polynomial.polynomial.polyval(soc.clip(0, 1), curve.polynomial)
        return values
    return np.interp(soc, curve.soc, curve.values)
