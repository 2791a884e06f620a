"""Warns of a cell that is not as its file says, or that is used where its model was not fitted."""

from controller.config.cell import Cell
from controller.config.overpotential import lowest_soc, nonlinear_model, step_drop_V
from controller.core.report import Report

_MEASURING_S = 0.64  # the longest that the tick takes to measure the resistance; see csrc/core/ramp.c
_SMALL_A = 1e-3  # too small to saturate anything


def fit_warning(cell: Cell, *temperatures_degC: float) -> str | None:
    return cell.model.temperature_warning(*temperatures_degC) if cell.model else None


def model_explains_resistance(cell: Cell, cells: int, report: Report, temperature_degC: float) -> bool:
    """Whether the model itself gives a cell this cold, or this empty, the resistance that the tick measured."""
    if not (model := nonlinear_model(cell)):
        return False
    soc = lowest_soc(model, temperature_degC, report.max_voltage_V / cells, report.max_current_A)
    current_A = _SMALL_A if report.current_A > 0 else -_SMALL_A
    drop_V = step_drop_V(model, soc, temperature_degC, current_A, _MEASURING_S)
    return report.resistance_Ohm <= cells * drop_V / current_A
