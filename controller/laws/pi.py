"""Gains of the cascaded PI, from the stage's parts and the cell's resistance."""

import math

from controller.config.bench import Bench
from controller.config.cell import Cell
from controller.core import ffi, lib
from controller.laws import Law, modulator

# Crossover times delay. At 1/e an integrator with a delay is critically damped.
_CROSSOVER_RAD = 0.33


def build(bench: Bench, cell: Cell) -> Law:
    stage, period_s = bench.stage, 1 / bench.loop.rate_Hz
    cell_Ohm = bench.cells * cell.resistance_Ohm
    # A period to compute, half a period of hold, and the sensor's filter.
    delay_s = 1.5 * period_s + 1 / (2 * math.pi * bench.sensors.current.filter_Hz)
    crossover_rad_per_s = _CROSSOVER_RAD / delay_s
    # The terminal voltage is fed forward a delay late, which looks like more inductance.
    inductance_H = stage.inductance_H + (cell_Ohm + stage.lead_resistance_Ohm) * delay_s

    # Each PI's zero cancels the pole of what it drives: the inductor, and the closed current loop.
    current = {"kp": inductance_H * crossover_rad_per_s, "zero": stage.resistance_Ohm / inductance_H}
    voltage = {"kp": 1 / (2 * cell_Ohm), "zero": crossover_rad_per_s}
    loops = {"current": current, "voltage": voltage}

    state = ffi.new("struct pi_law *", {"modulator": modulator(bench)})
    for name, loop in loops.items():
        setattr(state, name, {"kp": loop["kp"], "reset": min(loop["zero"] * period_s, 1)})
    gains = {name: {"kp": loop["kp"], "ki": loop["kp"] * loop["zero"]} for name, loop in loops.items()}
    return Law(lib.pi_law(state), state, gains)
