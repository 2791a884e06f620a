"""Plots of a model beside its logs."""

from collections.abc import Sequence

import numpy as np

from controller.config.cell import Cell
from controller.identification.equations import along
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
    figure = Figure("SOC / %", [Panel("Voltage / V", voltages), Panel("Resistance / mΩ", resistances)])
    return Section("The model", [figure, *notes])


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
    return Section(log.path.name, [replay.describe(), Figure("Time / h", panels)])
