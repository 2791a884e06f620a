"""Section 4.4.2: the design of the two PI loops."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller.config.cell import Cell
from controller.laws.linear_model import StateSpace, impedances_Ohm, lag_s
from controller.laws.loops import LoopGain, loop_gains
from controller.laws.rules import pi_by_margin
from controller.recipe.loading import load_bench
from hil_rig.reproduce.lithium import margins_of, stand_in
from hil_rig.reproduce.rows import Row, case, near, quoted

_BASE_A = 10.0  # the source's unit of current
_NOTE = (
    "On the source's continuous model, with its misprints corrected: sensor gain 0.1, period 20 us. "
    "It gives no winding resistance; 4.5 mOhm was solved for from its own gains."
)


@dataclass(frozen=True)
class _Continuous(LoopGain):
    of_s: Callable[[Any], complex]

    def response(self, frequencies_Hz: ArrayLike) -> NDArray[np.complex128]:
        return np.array([self.of_s(2j * math.pi * f) for f in np.asarray(frequencies_Hz)], dtype=complex)


def _margins(of_s: Callable[[Any], complex]) -> list[float]:
    return margins_of(_Continuous("", StateSpace([], [], []), 1e-6, of_s))


@case
def design() -> Iterator[Row]:
    bench, cell = load_bench("half-bridge-published"), Cell.model_validate(stand_in(3.0, 3e-3, 4.5))
    stage, sensors, half_period_s = bench.stage, bench.sensors, 0.5 / bench.loop.rate_Hz

    def current_plant(s: complex) -> complex:
        series_Ohm = s * stage.inductance_H + stage.resistance_Ohm + impedances_Ohm(bench, cell, s.imag)[0]
        pade = (1 - s * half_period_s) / (1 + s * half_period_s)
        sensor = 1 / _BASE_A / (1 + s * lag_s(sensors.current.filter_Hz))
        return pade * stage.ratio * stage.bus_V / series_Ohm * sensor

    def voltage_plant(s: complex) -> complex:
        return _BASE_A * impedances_Ohm(bench, cell, s.imag)[1] / (1 + s * lag_s(sensors.voltage.filter_Hz))

    _, phase_deg, gain_dB = _margins(current_plant)
    yield near("Current loop without PI, phase margin", 58.7, phase_deg, "deg", by=0.5, note=_NOTE)
    yield near("Current loop without PI, gain margin", 13.4, gain_dB, "dB", by=0.2, note=_NOTE)

    for name, plant, rad_per_s, margin_deg, by_deg, published in (
        ("Current", current_plant, 1500, 60, 0.5, (0.10711, 831.11, 89.02)),
        ("Voltage", voltage_plant, 7, 90.01, 0.1, (0.0769, 3033.85, 233.33)),
    ):
        kp, ki = pi_by_margin(plant(1j * rad_per_s), rad_per_s, margin_deg)
        for what, theirs, ours in zip(("Kp", "zero, rad/s", "Ki"), published, (kp, ki / kp, ki), strict=True):
            yield near(f"{name} PI, {what}", theirs, ours, share=0.005, note=_NOTE)
        crossover_Hz, phase_deg, gain_dB = _margins(_with_pi(plant, published[0], published[2]))
        yield near(
            f"{name} loop, crossover", rad_per_s, 2 * math.pi * crossover_Hz, "rad/s", share=0.01, note=_NOTE
        )
        yield near(f"{name} loop, phase margin", margin_deg, phase_deg, "deg", by=by_deg, note=_NOTE)
        if plant is current_plant:
            yield near("Current loop, gain margin", 32.6, gain_dB, "dB", by=0.2, note=_NOTE)

    _, phase_deg, _ = margins_of(loop_gains(bench, cell)[0])
    reason = "The source's model leaves out the half period by which a held duty lags."
    yield quoted("Current loop as sampled, phase margin", 60, phase_deg, "deg", reason)


def _with_pi(plant: Callable[[complex], complex], kp: float, ki: float) -> Callable[[complex], complex]:
    return lambda s: (kp + ki / s) * plant(s)
