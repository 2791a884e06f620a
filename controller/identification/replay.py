"""The voltage that a cell's model gives for a log's current. The equations are those of the plant."""

from dataclasses import dataclass
from typing import TypedDict

import numpy as np
from scipy.linalg.lapack import dtbtrs

from controller.common.arrays import Floats
from controller.config.cell import Cell
from controller.config.cell_model import MOST_RATE_LOSS, CellModel, RateCapacity
from controller.config.curve import Curve
from controller.errors import InputError
from controller.estimation.circuit import circuit_of
from controller.logs import Log
from controller.logs.matching import check_is_of

_COUNTED_INTERVAL_S = 0.5  # over a shorter interval, the charge counter is too coarse to give the current
_END_SOC = 0.05  # a cell this near to full was last charged, and one this near to empty was last discharged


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


def hysteresis_state(soc: Floats, width: float) -> Floats:
    moved = np.diff(soc, prepend=soc[0])
    return low_pass(
        np.abs(moved) / width, np.sign(moved), float(soc[0] > 1 - _END_SOC) - float(soc[0] < _END_SOC)
    )


def capacity_share(rate: RateCapacity, current_A: Floats) -> Floats:
    """The capacity at each current, as a share of that at no current."""
    loss: Floats = rate.loss * (np.abs(current_A) / rate.current_A) ** rate.exponent
    return np.asarray(1 - np.minimum(loss, MOST_RATE_LOSS), float)


def along(curve: Curve, soc: Floats) -> Floats:
    if curve.polynomial:
        values: Floats = np.polynomial.polynomial.polyval(soc.clip(0, 1), curve.polynomial)
        return values
    return np.interp(soc, curve.soc, curve.values)


class ReplayFigures(TypedDict):
    rows: int
    first_soc: float
    last_soc: float
    rmse_V: float
    mean_error_V: float
    max_error_V: float


@dataclass(frozen=True)
class Replay:
    """One value for each row of the log."""

    log: Log
    soc: Floats
    voltage_V: Floats

    @property
    def error_V(self) -> Floats:
        return self.voltage_V - self.log.voltage_V

    @property
    def rmse_V(self) -> float:
        return float(np.sqrt(np.mean(self.error_V**2)))

    @property
    def warnings(self) -> list[str]:
        if np.abs(self.soc - 0.5).max() <= 0.5 + _END_SOC:
            return []
        span = f"{100 * self.soc.min():.0f} to {100 * self.soc.max():.0f} %"
        return [f"The SOC runs from {span}, beyond the model's tables. Check --soc and the cell's capacity."]

    def figures(self) -> ReplayFigures:
        return {
            "rows": len(self.soc),
            "first_soc": float(self.soc[0]),
            "last_soc": float(self.soc[-1]),
            "rmse_V": self.rmse_V,
            "mean_error_V": float(self.error_V.mean()),
            "max_error_V": float(np.abs(self.error_V).max()),
        }

    def describe(self) -> str:
        return (
            f"From {100 * self.soc[0]:.1f} to {100 * self.soc[-1]:.1f} % SOC, the model's error is "
            f"{1e3 * self.rmse_V:.1f} mV RMS, {1e3 * self.error_V.mean():+.1f} mV on average and "
            f"{1e3 * np.abs(self.error_V).max():.0f} mV at most."
        )


def replay(log: Log, cell: Cell, start_soc: float | None) -> Replay:
    """Without a `start_soc`, the SOC is estimated from the first voltage."""
    model = _model_of(cell)
    check_is_of(log, cell)
    if start_soc is None:
        start_soc = circuit_of(cell).soc_at(float(log.voltage_V[0]), float(log.current_A[0]))
    up_Ah = model.capacity_Ah or cell.capacity_Ah
    moved_Ah = np.diff(log.net_Ah, prepend=0.0)
    moved = moved_Ah / np.where(moved_Ah < 0, model.discharge_capacity_Ah or up_Ah, up_Ah)
    if model.rate_capacity:
        moved /= capacity_share(model.rate_capacity, interval_current_A(log))
    return replay_at(log, cell, start_soc + np.cumsum(moved))


def replay_at(log: Log, cell: Cell, soc: Floats) -> Replay:
    """The RC pairs start at rest. Beyond SOC 0 and 1, the tables' ends hold."""
    model, held_A, steps_s = (
        _model_of(cell),
        interval_current_A(log),
        np.diff(log.time_s, prepend=log.time_s[0]),
    )
    voltage_V = along(model.ocv_V, soc) + along(model.r0_Ohm, soc) * log.current_A
    for pair in model.rc:
        r_Ohm = along(pair.r_Ohm, soc)
        voltage_V += low_pass(steps_s / (r_Ohm * along(pair.c_F, soc)), r_Ohm * held_A)
    if model.hysteresis:
        voltage_V += along(model.hysteresis.voltage_V, soc) * hysteresis_state(soc, model.hysteresis.soc)
    return Replay(log, soc, voltage_V)


def _model_of(cell: Cell) -> CellModel:
    if cell.model is None or cell.model.type != "ecm":
        raise InputError(
            f"The cell {cell.name} has no `ecm` model to replay.\nMake one with `picycler identify`."
        )
    return cell.model
