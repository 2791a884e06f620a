"""Sections 4.4 to 5.2: the current loop, and the state machine on the dummy battery."""

from collections.abc import Iterator
from math import nan

import numpy as np

from controller.laws import pi
from controller.laws.linear_model import cells_Ohm, hold_lc
from controller.laws.loops import loop_gains, margins
from controller.recipe.loading import load
from hil_rig.reproduce.lead_acid import recipe, run, shipped_for, steps_of
from hil_rig.reproduce.rows import Row, between, case, near, quoted
from hil_rig.state import CellState, LeadAcidState

_BENCH = "ups-published"
_SPECIFICATION = ("control.gains=auto", "control.crossover=2500 Hz", "control.phase_margin=60")


@case
def current_loop() -> Iterator[Row]:
    setup = load("lead-pulse", bench=_BENCH)
    bench, cell, stage = setup.bench, setup.cell, setup.bench.stage
    a, b = hold_lc(
        stage.inductance_H,
        stage.resistance_Ohm,
        stage.capacitance_F,
        cells_Ohm(bench, cell),
        1 / bench.loop.rate_Hz,
    )
    yield near("Discrete plant at 71 kHz: gain", 0.2816, b[0] * stage.bus_V, "A", by=0.0001)
    yield near("Discrete plant at 71 kHz: pole", 0.9997, max(np.linalg.eigvals(a).real), by=0.0001)
    designed = pi.design(load("lead-pulse", bench=_BENCH, overrides=_SPECIFICATION).bench, cell)
    yield near(
        "PI gain from the specification", 0.78593, designed["current"]["kp"] / stage.bus_V, "/A", share=0.001
    )
    found = margins(next(loop for loop in loop_gains(bench, cell) if loop.name == "current"))
    yield near("Crossover", 2500, found.crossover_Hz or nan, "Hz", share=0.01)
    yield near("Phase margin", 60, found.phase_margin_deg or nan, "deg", by=0.5)


@case
def dummy_battery() -> Iterator[Row]:
    steps = shipped_for("lead-pulse", "0.25 s")
    trial, _ = run(load(recipe(steps), bench=_BENCH, cell="dummy-battery", overrides=["loop.filter=0 s"]))
    (low, bulk, pulse, *_), (rest, *_) = steps_of(trial, "CC_CHG"), steps_of(trial, "REST")
    for name, published_A, step in (("Pre-charge current", 0.35, low), ("Charge current", 0.7, bulk)):
        yield near(name, published_A, step["charge_Ah"] * 3600 / step["duration_s"], "A", share=0.03)
    for name, published_V, step in (("V_min", 168, low), ("V_eq", 230.4, bulk), ("V_float", 214.08, rest)):
        yield near(f"Switching level {name}", published_V, step["end_voltage_V"], "V", share=0.005)
    note = "The four times follow from the published parts; the source only plots them."
    yield near("Dummy battery: time to V_min", 156, 1e3 * low["duration_s"], "ms", share=0.03, note=note)
    first_ms = 1e3 * (low["duration_s"] + bulk["duration_s"])
    yield near("Dummy battery: time to V_eq", 182, first_ms, "ms", share=0.03)
    yield near("Dummy battery: on time", 7.7, 1e3 * pulse["duration_s"], "ms", share=0.12)
    yield near("Dummy battery: off time", 5.9, 1e3 * rest["duration_s"], "ms", share=0.12)


@case
def open_loop() -> Iterator[Row]:
    """From a charged capacitor: from 0 V, a fixed duty would draw 17 A and trip."""
    overrides = ["control.law=open-loop", "control.duty=50 %", "protection.current_error=1 A"]
    overrides += ["loop.supervisor_rate=1 kHz", "interlock.contactor_delay=0 s"]  # before it runs down
    setup = load(
        recipe({"charge": "0.7 A", "for": "1 s"}), bench=_BENCH, cell="dummy-battery", overrides=overrides
    )
    trial, _ = run(setup, [CellState(0.0, 25, [13.0])] * setup.bench.cells)
    ours_mA = 1e3 * trial.summary["steps"][-1]["end_current_A"]
    yield quoted(
        "Open loop at 90°, as read", 718, ours_mA, "mA", "200 V into 560 Ohm is 357 mA, half of this."
    )
    yield near("Open loop at 90°, by Ohm's law", 357, ours_mA, "mA", share=0.03)


@case
def negative_pulse() -> Iterator[Row]:
    setup = load(recipe(shipped_for("lead-pulse-classic", "3 s"), every="100 us"), bench="ups")
    nearly_at_V_eq = CellState(0.99, 25, [], lead_acid=LeadAcidState([], 0.0, 1.39, 0.0, 0.0))
    rows = run(setup, [nearly_at_V_eq] * setup.bench.cells)[0].rows
    charging_s, discharging_s = (rows["time_s"][sign * rows["current_A"] > 0.3] for sign in (1, -1))
    note = "250 ms on `ups`. The switch's drive takes effect a tick after its enable."
    yield near("Negative pulse", 2500, len(discharging_s), "ticks", by=1, note=note)
    yield between("Gap before it", 10, 1e6 * (discharging_s[0] - charging_s[-1]), "us", low=10)
