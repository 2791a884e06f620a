"""Adapts a feedback law to the discontinuous conduction of a rectified stage at light load."""

from dataclasses import replace

from controller.config.bench import Bench
from controller.core import ffi, lib
from controller.laws.interface import Law, modulator


def wrap(law: Law, bench: Bench) -> Law:
    stage = bench.stage
    settings = {
        "inner": law.interface,
        "modulator": modulator(bench),
        "boundary_S": 1 / (2 * stage.inductance_H * stage.pwm.frequency_Hz),
    }
    wrapper = ffi.new("struct light_load *", settings)
    return replace(law, interface=lib.light_load_law(wrapper), wrapper=wrapper)
