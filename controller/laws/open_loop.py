"""A fixed duty."""

from controller.config.bench import Bench
from controller.config.cell import Cell
from controller.core import ffi, lib
from controller.errors import InputError
from controller.laws.interface import Law, LawKind, modulator


def build(bench: Bench, cell: Cell) -> Law:
    stage, duty = bench.stage, bench.control.duty or 0.0
    if duty > stage.max_duty:
        raise InputError(f"`control.duty` is above `stage.max_duty`\nUse {stage.max_duty * 100:g} % at most.")
    settings = {"duty": duty, "preloads": stage.capabilities.is_synchronous, "modulator": modulator(bench)}
    state = ffi.new("struct open_loop_law *", settings)
    return Law(lib.open_loop_law(state), state, {})


KIND = LawKind(build, has_feedback=False)
