"""Chapters 3 to 5: the charger and the load, each on a stiff source."""

from collections.abc import Iterator

import numpy as np

from controller.core.ports import Backend
from controller.recipe.loading import load_bench
from controller.runtime.supervisor import Supervisor
from hil_rig.backend import SimulatedBench
from hil_rig.reproduce.lithium import RIPPLE_NOTE, ripple_A, run, stand_in, window
from hil_rig.reproduce.rows import Row, between, case, near

_BENCH = "half-bridge-published"
_DESIGN_OHM = 3e-3


@case
def sizing() -> Iterator[Row]:
    stage = load_bench(_BENCH).stage
    secondary_V = stage.ratio * stage.bus_V
    yield near("Lossless duty of one switch", 0.191, 4.25 / secondary_V / 2, share=0.005)
    needed_H = stage.inductance_H * ripple_A(stage, secondary_V / 2 - stage.diode_drop_V, 0) / 0.3
    yield near("Inductor for 0.3 A of ripple", 92.6, needed_H * 1e6, "uH", share=0.005, note=RIPPLE_NOTE)
    ours = 100 * ripple_A(stage, 4.2, 1)
    yield between("Switching ripple at 1 A", 25, ours, "%", low=20, high=31, note=RIPPLE_NOTE)


@case
def start_up() -> Iterator[Row]:
    step = {"charge": "45 A", "hold": "4.2 V", "for": "50 ms"}
    time_ms, current_A = window(
        run(_BENCH, stand_in(3.0, _DESIGN_OHM, 4.5), step, every="20 us"), "current_A", 0, 1
    )
    note = "The source does not give the cell's voltage; this is at 3.0 V."
    yield between(
        "Start-up, dead time", 3, time_ms[np.argmax(current_A > 0.45)], "ms", low=2, high=5, note=note
    )
    yield near("Start-up to 45 A", 16.68, time_ms[np.argmax(current_A > 0.99 * 45)], "ms", by=3, note=note)


@case
def full_power() -> Iterator[Row]:
    source = stand_in(4.25 - 45 * _DESIGN_OHM, _DESIGN_OHM, 4.5)
    trial = run(_BENCH, source, {"charge": "45 A", "hold": "4.4 V", "for": "0.6 s"}, every="20 us")
    (_, current_A), (_, voltage_V) = (window(trial, name, 0.5, 0.6) for name in ("current_A", "voltage_V"))
    note = "Into 4.115 V behind 3 mOhm."
    yield near("Full power, current", 44.97, current_A.mean(), "A", share=0.005, note=note)
    yield near("Full power, voltage", 4.25, voltage_V.mean(), "V", share=0.005, note=note)
    yield between("120 Hz ripple at 45 A", 2.5, np.ptp(current_A) / 0.45, "%", low=1.5, high=3.5, note=note)


@case
def load() -> Iterator[Row]:
    legs_A: list[list[float]] = []

    def watch(supervisor: Supervisor, backend: Backend) -> None:
        assert isinstance(backend, SimulatedBench)
        if not legs_A and supervisor.time_s > 10:
            legs_A.append(backend.leg_currents_A())

    source, step = stand_in(4.25 + 90e-3, 1e-3, 4.5), {"discharge": "90 A", "for": "40 min"}
    trial = run("half-bridge", source, step, every="1 min", settings=["loop.rate=1 kHz"], each_period=watch)
    truth, note = trial.summary["truth"], "After 40 min at 4.25 V, with the loop at 1 kHz."
    heat_W = truth["discharger_Wh"] * 60 / 40 / 4 - 7.5e-3 * np.mean(legs_A) ** 2
    yield near("Load, heat in each transistor", 92, heat_W, "W", by=1, note=note)
    yield near("Load, heat sink", 92, truth["sink_degC"], "degC", by=1, note=note)
    yield near("Load, junction", 145.3, truth["max_junction_degC"], "degC", by=1, note=note)
    worst_A = max(legs_A[0], key=lambda leg_A: abs(leg_A - 22.5))
    yield near(
        "Worst of four legs sharing 90 A", 22.5, worst_A, "A", share=0.01, note="Their gains differ by 3 %."
    )
