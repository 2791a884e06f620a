"""Makes any law fit for discontinuous conduction."""

from dataclasses import replace

from controller.config.bench import Bench
from controller.core import ffi, lib
from controller.laws import Law, modulator


def wrap(law: Law, bench: Bench) -> Law:
    stage = bench.stage
    if not stage.is_rectified or bench.control.law == "open-loop":
        return law
    settings = {
        "inner": law.interface,
        "modulator": modulator(bench),
        "boundary_S": 1 / (2 * stage.inductance_H * stage.pwm.frequency_Hz),
    }
    wrapper = ffi.new("struct light_load *", settings)
    return replace(law, interface=lib.light_load_law(wrapper), wrapper=wrapper)
