"""Sections 2.2, 3.7.2 and 3.7.3: the converter into resistors."""

from collections.abc import Iterator

import numpy as np

from controller.common.arrays import Floats
from controller.core.ports import Backend
from controller.recipe.loading import load_bench
from controller.runtime.supervisor import Supervisor
from hil_rig.backend import SimulatedBench
from hil_rig.reproduce.lithium import RIPPLE_NOTE, ripple_A, run, stand_in, window
from hil_rig.reproduce.rows import Row, between, case, near, quoted

_BENCH = "forward-published"
_NO_CELL = ("taps=false", "stage.lead_resistance=0 Ohm")
_RESISTOR = stand_in(0, 0.8, 10)
_HOLD = {"charge": "12 A", "hold": "4.2 V", "for": "0.4 s"}
_BOUNDS = (
    "The source does not give its test's set-up, so its figures are taken as bounds. Settling is to 5 %."
)


def _settling_ms(time_ms: Floats, values: Floats, final: float) -> float:
    return float(time_ms[abs(values / final - 1) > 0.05].max(initial=0))


def _steady_duty(*settings: str) -> float:
    duties: list[float] = []

    def watch(supervisor: Supervisor, _: Backend) -> None:
        if round(supervisor.time_s * 10) == 1:
            duties.extend(trace.duty for trace in supervisor.loop.black_box()[-1000:])

    run(_BENCH, _RESISTOR, _HOLD, every="0.1 s", settings=_NO_CELL + settings, each_period=watch)
    return float(np.mean(duties))


@case
def full_load() -> Iterator[Row]:
    stage = load_bench(_BENCH).stage
    duty = (10 + stage.diode_drop_V + 12 * stage.resistance_Ohm) / (stage.ratio * stage.bus_V)
    # A step of duty rings far beyond the limits that suit a cell.
    wide = (
        "limits.voltage=[-0.3 V, 25 V]",
        "limits.charge_current=60 A",
        "sensors.current.range=[-70 A, 70 A]",
    )
    ranges = (f"sensors.{name}.range=[-30 V, 30 V]" for name in ("voltage", "terminal"))
    settings = (*_NO_CELL, *wide, *ranges, "control.law=open-loop", f"control.duty={100 * duty} %")
    resistor = {**stand_in(0, 10 / 12, 25), "charge_voltage": "10.9 V"}
    step = {"charge": "12 A", "for": "0.3 s", "until": "voltage > 20 V"}
    trial = run(_BENCH, resistor, step, every="50 us", settings=settings)
    voltage_V, current_A = (window(trial, name, 0.2, 0.3)[1].mean() for name in ("voltage_V", "current_A"))
    note = "The source gives no duty. This is the one for 10 V and 12 A at the bus's peak."
    for how, theirs_V, theirs_A in (("simulated", 9.875, 11.7), ("measured", 9.99, 11.9)):
        yield near(f"Open loop, voltage ({how})", theirs_V, voltage_V, "V", share=0.03, note=note)
        yield near(f"Open loop, current ({how})", theirs_A, current_A, "A", share=0.03, note=note)
    yield near("Open loop, power (measured)", 119, voltage_V * current_A, "W", share=0.03, note=note)

    swing_A = ripple_A(stage, voltage_V, current_A)
    for how, theirs_A in (("simulated", 1.5), ("measured", 1.4)):
        yield near(f"Current ripple ({how})", theirs_A, swing_A, "A", share=0.1, note=RIPPLE_NOTE)
    swing_mV = 1e3 * swing_A / (8 * stage.capacitance_F * stage.pwm.frequency_Hz)
    reason = (
        "It rests on an ESR of 0.2 mOhm, which is implausible; the source measured only a bound of 20 mV."
    )
    yield quoted("Voltage ripple", 3, swing_mV, "mV", reason)


@case
def voltage_and_load_steps() -> Iterator[Row]:
    loads_Ohm = {1: 3.2, 2: 0.8}  # from these tenths of a second on

    def step_load(supervisor: Supervisor, backend: Backend) -> None:
        assert isinstance(backend, SimulatedBench)
        if load_Ohm := loads_Ohm.pop(round(supervisor.time_s * 10), None):
            backend.step_load(load_Ohm)

    trial = run(_BENCH, _RESISTOR, _HOLD, every="50 us", settings=_NO_CELL, each_period=step_load)
    final_V, final_A = (window(trial, name, 0.05, 0.1)[1].mean() for name in ("voltage_V", "current_A"))
    yield near("4.2 V into 0.8 Ohm, voltage", 4.2, final_V, "V", share=0.03)
    yield near("4.2 V into 0.8 Ohm, current", 5.2, final_A, "A", share=0.03)
    note = "On the source's design model: no diode drop, and a steady bus."
    ideal = _steady_duty("stage.diode_drop=0 V", "stage.mains=0 Hz")
    yield near("4.2 V into 0.8 Ohm, duty with ideal diodes", 0.16, ideal, share=0.03, note=note)
    reason = "0.16 of 25.9 V leaves nothing for the 0.655 V that the source's own diodes drop."
    yield quoted("4.2 V into 0.8 Ohm, duty as built", 0.16, _steady_duty(), "", reason)

    time_ms, voltage_V = window(trial, "voltage_V", 0, 0.1)
    overshoot, settling_ms = 100 * (voltage_V.max() / 4.2 - 1), _settling_ms(time_ms, voltage_V, 4.2)
    yield between("4.2 V step, overshoot", "7 to 8.6 %", overshoot, "%", high=10, note=_BOUNDS)
    yield between("4.2 V step, settling", "3 to 6 ms", settling_ms, "ms", low=2, high=7, note=_BOUNDS)
    for name, from_s, theirs_ms, most_ms in (("0.8 to 3.2", 0.1, 7, 8), ("3.2 to 0.8", 0.2, 3, 5)):
        ours_ms = _settling_ms(*window(trial, "voltage_V", from_s, from_s + 0.09), 4.2)
        yield between(
            f"Load step, {name} Ohm, recovery", theirs_ms, ours_ms, "ms", high=most_ms, note=_BOUNDS
        )


@case
def current_step() -> Iterator[Row]:
    step = {"charge": "3 A", "hold": "4.2 V", "for": "0.1 s"}
    trial = run(_BENCH, _RESISTOR, step, every="50 us", settings=_NO_CELL)
    time_ms, current_A = window(trial, "current_A", 0, 0.1)
    overshoot, settling_ms = 100 * (current_A.max() / 3 - 1), _settling_ms(time_ms, current_A, 3)
    yield between("Step limited to 3 A, overshoot", "26 to 60 %", overshoot, "%", high=60, note=_BOUNDS)
    yield between("Step limited to 3 A, settling", "3 to 6 ms", settling_ms, "ms", high=7, note=_BOUNDS)
