"""Gain of the buck-boost's voltage loop."""

from controller.config.bench import Bench
from controller.config.cell import Cell
from controller.core import ffi, lib
from controller.laws import Law

_KI_PER_V_S = 1.5
_RAMP_S = 0.1
_INPUT_FILTER_S = 0.005


def build(bench: Bench, cell: Cell) -> Law:
    period_s = 1 / bench.loop.rate_Hz
    settings = {
        "gain": _KI_PER_V_S * period_s,
        "ramp_share": period_s / _RAMP_S,
        "filter_gain": min(period_s / _INPUT_FILTER_S, 1),
        "max_duty": bench.stage.max_duty,
    }
    state = ffi.new("struct supply_law *", settings)
    return Law(lib.supply_law(state), state, {"voltage": {"kp": 0.0, "ki": _KI_PER_V_S}})
