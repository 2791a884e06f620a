"""Plots of a model beside its logs."""

import math
from collections.abc import Sequence

import numpy as np

from controller.common.arrays import Floats
from controller.config.cell import Cell
from controller.config.cell_model import REFERENCE_DEGC, CellModel
from controller.config.overpotential import step_drop_V
from controller.identification.equations import along, temperature_degC
from controller.identification.replay import Replay
from controller.plots import Figure, Panel, Section, Series
from controller.plots.thinning import thin


def model_section(cell: Cell, notes: Sequence[str]) -> Section:
    assert cell.model
    model, soc = cell.model, np.linspace(0, 1, 401)
    ocv_V, percent = along(model.ocv_V, soc), 100 * soc
    voltages = [Series("OCV", percent, ocv_V)]
    if model.hysteresis:
        gap_V = along(model.hysteresis.voltage_V, soc)
        voltages.append(Series("after charge", percent, ocv_V + gap_V, "dashed"))
        voltages.append(Series("after discharge", percent, ocv_V - gap_V, "dashed"))
    resistances = [Series("r0", percent, 1e3 * along(model.r0_Ohm, soc))]
    for pair in model.rc:
        name = f"pair of {pair.r_Ohm.at(0.5) * pair.c_F.at(0.5):.3g} s"
        resistances.append(Series(name, percent, 1e3 * along(pair.r_Ohm, soc)))
    panels = [Panel("Voltage / V", voltages), Panel("Resistance / mΩ", resistances)]
    if model.depends_on_temperature:
        panels.append(Panel("Settled drop at 1C / mV", _drops(model, cell.capacity_Ah, soc)))
    figure = Figure("SOC / %", panels)
    return Section("The model", [figure, *notes])


def _drops(model: CellModel, current_A: float, socs: Floats) -> list[Series]:
    """Under a discharge, at the coldest and the warmest fitted temperature."""
    series = []
    for cell_degC in model.fitted_temperature_degC or (0.0, REFERENCE_DEGC):
        drops_V = np.array([-step_drop_V(model, soc, cell_degC, -current_A, math.inf) for soc in socs])
        series.append(Series(f"{cell_degC:g} °C", 100 * socs, 1e3 * drops_V))
    return series


def replay_section(replay: Replay) -> Section:
    log, hours = replay.log, replay.log.time_s / 3600
    voltages = [
        Series("measured", *thin(hours, log.voltage_V)),
        Series("model", *thin(hours, replay.voltage_V)),
    ]
    panels = [
        Panel("Voltage / V", voltages),
        Panel("Error / mV", [Series("model less measured", *thin(hours, 1e3 * replay.error_V))], levels=[0]),
        Panel("Current / A", [Series("current", *thin(hours, log.current_A))]),
    ]
    if log.temperature_degC is not None:
        panels.append(Panel("Temperature / °C", [Series("cell", *thin(hours, temperature_degC(log)))]))
    return Section(log.path.name, [replay.describe(), Figure("Time / h", panels)])
