"""What a cell's model says of a step of the current, for the checks that must allow for it."""

import math
from bisect import bisect

from controller.config.cell import Cell
from controller.config.cell_model import CellModel, coldness_mol_per_J, saturate

_SOC_STEPS = 200
_OCV_ERROR_V = 0.05


def step_drop_V(
    model: CellModel, soc: float, temperature_degC: float, current_A: float, time_s: float
) -> float:
    """The overpotential of a rested cell after this current has flowed for this long. It has the current's sign."""
    coldness = coldness_mol_per_J(temperature_degC)
    drop_V = model.r0_Ohm.at(soc) * math.exp(model.activation_energy_J_per_mol * coldness) * current_A
    for branch in model.branches(soc):
        if current_A < 0 or not branch.is_discharge_only:
            settled_V = branch.r_Ohm * math.exp(branch.activation_energy_J_per_mol * coldness) * current_A
            drop_V += saturate(-settled_V * math.expm1(-time_s / branch.time_s), branch.saturation_V)
    return drop_V


def lowest_soc(model: CellModel, temperature_degC: float, voltage_V: float, current_A: float) -> float:
    """Of a cell that shows this voltage. Only a charge can lift the voltage above the OCV."""
    lifted_V = step_drop_V(model, 0.5, temperature_degC, max(current_A, 0.0), math.inf)
    ocv_V = voltage_V - lifted_V - _OCV_ERROR_V
    steps = range(1, _SOC_STEPS + 1)
    return bisect(steps, ocv_V, key=lambda step: model.ocv_V.at(step / _SOC_STEPS)) / _SOC_STEPS


def nonlinear_model(cell: Cell) -> CellModel | None:
    """The cell's model, if a multiple of its r0 does not bound its overpotential."""
    return cell.model if cell.model and cell.model.is_nonlinear else None


def discharge_drop_V(
    model: CellModel, temperature_degC: float, voltage_V: float, size_A: float, time_s: float = math.inf
) -> float:
    """The furthest that a discharge of this size pulls down a cell that shows this voltage. It is positive."""
    soc = lowest_soc(model, temperature_degC, voltage_V, 0.0)
    return -step_drop_V(model, soc, temperature_degC, -size_A, time_s)
