"""Settings of a linear load's legs."""

from controller.config.bench import Bench
from controller.config.cell import Cell
from controller.core import ffi, lib
from controller.laws.interface import Law, LawKind

_TRIM_PER_S = 20.0
_MAX_TRIM = 0.1
_EDGE_S = 0.005
_CROSSOVER_RAD = 0.3  # of the voltage loop, times its delay


def voltage_ki(bench: Bench, cell: Cell, time_constant_s: float) -> float:
    """The gain of an integrating voltage loop around an analogue current loop."""
    delay_s = 2 / bench.loop.rate_Hz + time_constant_s + 1 / (6.28 * bench.sensors.voltage.filter_Hz)
    return _CROSSOVER_RAD / (delay_s * bench.cells * cell.resistance_Ohm)


def build(bench: Bench, cell: Cell) -> Law:
    load, period_s = bench.discharger, 1 / bench.loop.rate_Hz
    assert load
    ki = voltage_ki(bench, cell, load.time_constant_s)
    settings = {
        "legs": load.legs,
        "full_scale_A": load.leg_current_A,
        "trim_gain": _TRIM_PER_S * period_s,
        "max_trim": _MAX_TRIM,
        "voltage_gain": ki * period_s,
        "edge_ticks": round(_EDGE_S / period_s),
    }
    state = ffi.new("struct legs_law *", settings)
    return Law(lib.legs_law(state), state, {"legs": {"trim": _TRIM_PER_S, "voltage_ki": ki}})


KIND = LawKind(build)
