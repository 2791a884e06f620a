"""The plant's output switch, pre-charge and dead time. Unless a formula is given, the expected values are those of
the same circuit in ngspice, at switching level."""

import math

import pytest
from pytest import approx

from controller.core.ports import Options
from controller.recipe.loading import load
from controller.runtime.trial import simulate

CELL_V = 3.73  # `nmc` at half charge
NO_RESISTOR = "stage.precharge_resistance=null"


def setup(*overrides, steps=({"charge": "0.1 A", "for": "0.5 s"},), bench="buck", cell=None):
    recipe = {"name": "Test", "log": {"every": "1 ms"}, "steps": list(steps)}
    return load(recipe, bench=bench, cell=cell, overrides=overrides)


def truth(*overrides, **settings):
    return simulate(setup(*overrides, **settings)).summary["truth"]


@pytest.mark.parametrize(("bench", "cells"), [("buck", 1), ("pack", 4)])
def test_resistor_limits_the_inrush(bench, cells):
    found = truth(bench=bench)

    assert found["inrush_A"] == approx(cells * CELL_V / 10, rel=0.02)
    assert found["max_abs_current_A"] == approx(found["inrush_A"])


def test_without_the_resistor_the_inrush_passes_the_current_sensor_by():
    summary = simulate(setup(NO_RESISTOR)).summary

    assert summary["status"] == "completed"
    assert summary["truth"]["inrush_A"] == approx(55, rel=0.03)
    assert summary["truth"]["min_cell_voltage_V"] == approx(2.37, abs=0.05)


def test_too_short_a_wait_leaves_an_inrush():
    """The real resistor is 200 Ohm, and gets the 150 ms from the contactor's closing to the start."""
    found = simulate(setup(), plant=setup("stage.precharge_resistance=200 Ohm")).summary["truth"]

    assert found["inrush_A"] == approx(55 * math.exp(-0.15 / (200 * 470e-6)), rel=0.04)


def test_opening_under_current_leaves_the_inductors_energy_on_the_capacitor():
    """L i^2 = C ((v + diode)^2 - (v0 + diode)^2), but for the little that the stage's resistance takes."""
    steps = [{"charge": "5 A", "for": "0.1 s"}, {"rest": "0.1 s"}]
    found = truth(NO_RESISTOR, "loop.settle=0 s", steps=steps)
    before_V = CELL_V + 5 * 0.035

    assert found["capacitor_V"] == approx(math.sqrt((before_V + 0.8) ** 2 + 25 * 220 / 470) - 0.8, rel=0.01)


def test_step_that_follows_a_cut_waits_for_the_resistor_to_take_the_charge_back():
    pulse = {"discharge": "10 A", "for": "0.1 s"}
    steps = [pulse, {"rest": "1 ms"}, pulse]
    trial = simulate(setup("loop.settle=0 s", steps=steps))
    time_s, current_A = trial.rows["time_s"], trial.rows["current_A"]

    assert trial.summary["truth"]["inrush_A"] < 0.4
    assert time_s[(time_s > 0.102) & (current_A < -1)][0] == approx(0.1 + 8 * 10 * 470e-6, abs=0.002)
    assert truth("loop.settle=0 s", NO_RESISTOR, steps=steps)["inrush_A"] > 20


def test_rest_that_winds_the_current_down_delays_nothing():
    pulse = {"discharge": "10 A", "for": "0.1 s"}
    trial = simulate(setup(steps=[pulse, {"rest": "6 ms"}, pulse]))
    time_s, current_A = trial.rows["time_s"], trial.rows["current_A"]

    assert time_s[(time_s > 0.106) & (current_A < -1)][0] < 0.108
    assert trial.summary["truth"]["inrush_A"] < 0.4


@pytest.mark.parametrize(
    ("fault", "cause"), [("reverse-polarity", "reverse-polarity"), ("bus-short", "bus-out-of-range")]
)
@pytest.mark.parametrize("when", ["0 s", "0.25 s"])
def test_no_lasting_current_flows(fault, cause, when):
    summary = simulate(setup(), Options(inject=(f"{fault}@{when}",))).summary

    assert (summary["fault"]["name"], summary["off_warning"]) == (cause, None)
    assert summary["truth"]["final_current_A"] == 0


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("cell-removed", "cell-removed"), ("cell-short", "cell-short"), ("voltage-open", "voltage-sensor-open")],
)
def test_cause_is_found_although_the_interlock_drops_the_contactor(fault, cause):
    chosen = setup("interlock.timeout=5 ms", steps=[{"charge": "2 A", "for": "1 s"}])

    assert simulate(chosen, Options(inject=(f"{fault}@0.5 s",))).summary["fault"]["name"] == cause


def test_terminal_tap_on_the_capacitor_is_refused_before_power():
    summary = simulate(setup(), Options(inject=("terminal-misplaced",))).summary

    assert summary["fault"]["name"] == "voltage-mismatch"
    assert summary["truth"]["max_abs_current_A"] == 0


@pytest.mark.parametrize(("dead_ns", "current_A"), [(0, 2.626), (100, 1.59), (500, 0.11)])
def test_dead_time_lowers_the_current_of_a_fixed_duty(dead_ns, current_A):
    overrides = "control.law=open-loop", "control.duty=32.5 %", f"stage.dead_time={dead_ns} ns"
    rows = simulate(setup(*overrides, steps=[{"charge": "1 A", "for": "40 ms"}])).rows

    assert rows["current_A"][-10:-1].mean() == approx(current_A, abs=0.02)


@pytest.mark.parametrize(
    ("bench", "override", "warning"),
    [
        ("buck", NO_RESISTOR, "no pre-charge resistor"),
        ("buck", "stage.precharge_resistance=1 Ohm", "passes 4.2 A and takes 18 W"),
        ("pack", "stage.precharge_resistance=5 Ohm", "passes 3.4 A and takes 58 W"),
    ],
)
def test_unfit_resistor_gets_a_warning(bench, override, warning):
    assert any(warning in text for text in setup(override, bench=bench).warnings)


@pytest.mark.parametrize("cells", [4, 24])
def test_resistor_of_the_pack_fits_at_any_size(cells):
    assert not any("pre-charge" in text for text in setup(f"cells={cells}", bench="pack").warnings)
