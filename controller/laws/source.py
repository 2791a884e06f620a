"""Settings of a linear current source, for either direction of its relays."""

from functools import partial

from controller.config.bench import Bench
from controller.config.cell import Cell
from controller.core import ffi, lib
from controller.laws.interface import Law, LawKind
from controller.laws.legs import voltage_ki


def build(bench: Bench, cell: Cell, direction: int = +1) -> Law:
    ki = voltage_ki(bench, cell, bench.stage.time_constant_s)
    settings = {"full_scale_A": direction * bench.stage.full_scale_A, "voltage_gain": ki / bench.loop.rate_Hz}
    state = ffi.new("struct source_law *", settings)
    return Law(lib.source_law(state), state, {"source": {"voltage_ki": ki}})


KIND = LawKind(build)
REVERSED_KIND = LawKind(partial(build, direction=-1))
