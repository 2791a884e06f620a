"""The voltage that a cell's model gives for a log's current and temperature."""

from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from controller.common.arrays import Floats
from controller.config.cell import Cell
from controller.config.cell_model import CellModel
from controller.errors import InputError
from controller.estimation.circuit import circuit_of
from controller.identification.equations import (
    END_SOC,
    along,
    capacity_share,
    coldness_mol_per_J,
    depletion_Ohm,
    hysteresis_state,
    interval_current_A,
    low_pass,
    saturate,
    temperature_degC,
)
from controller.logs import Log
from controller.logs.matching import check_is_of, temperature_warnings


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
    temperature_warnings: tuple[str, ...] = ()

    @property
    def error_V(self) -> Floats:
        return self.voltage_V - self.log.voltage_V

    @property
    def rmse_V(self) -> float:
        return float(np.sqrt(np.mean(self.error_V**2)))

    @property
    def warnings(self) -> list[str]:
        if np.abs(self.soc - 0.5).max() <= 0.5 + END_SOC:
            return [*self.temperature_warnings]
        span = f"{100 * self.soc.min():.0f} to {100 * self.soc.max():.0f} %"
        beyond = f"The SOC runs from {span}, beyond the model's tables. Check --soc and the cell's capacity."
        return [beyond, *self.temperature_warnings]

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
    cell_degC = temperature_degC(log)
    coldness = coldness_mol_per_J(cell_degC)
    r0_Ohm = along(model.r0_Ohm, soc) * np.exp(model.activation_energy_J_per_mol * coldness)
    voltage_V = along(model.ocv_V, soc) + r0_Ohm * log.current_A
    for pair in model.rc:
        r_Ohm = along(pair.r_Ohm, soc)
        settled_V = r_Ohm * np.exp(model.activation_energy_of(pair) * coldness) * held_A
        voltage_V += saturate(
            low_pass(steps_s / (r_Ohm * along(pair.c_F, soc)), settled_V), pair.saturation_V
        )
    if knee := model.depletion:
        r_Ohm = depletion_Ohm(knee.r_Ohm, knee.soc, soc) * np.exp(model.activation_energy_of(knee) * coldness)
        voltage_V += saturate(
            low_pass(steps_s / knee.time_s, r_Ohm * np.minimum(held_A, 0)), knee.saturation_V
        )
    if gap := model.hysteresis:
        coldness = coldness_mol_per_J(cell_degC.clip(*model.hysteresis_range_degC))
        gap_V = along(gap.voltage_V, soc) * np.exp(gap.activation_energy_J_per_mol * coldness)
        voltage_V += gap_V * hysteresis_state(soc, gap.soc, is_linear=gap.shape == "linear")
    return Replay(log, soc, voltage_V, temperature_warnings(log, cell))


def _model_of(cell: Cell) -> CellModel:
    if cell.model is None or cell.model.type != "ecm":
        raise InputError(
            f"The cell {cell.name} has no `ecm` model to replay.\nMake one with `picycler identify`."
        )
    return cell.model
