"""What ends a step."""

import pytest
from pytest import approx

from tests.end_to_end.harness import TICK_S, Run, RunRecipe
from tests.end_to_end.ideal import OCV_V, SMALL_CELL, IdealBench, current


@pytest.fixture(scope="module")
def ends(run_recipe: RunRecipe) -> dict[str, dict]:
    steps = {
        "for": "{charge: 1 A, for: 1.2346 s}",
        "time": "{discharge: 1 A, until: time > 2 s}",
        "charge": "{discharge: 2 A, until: charge > 5 mAh}",
        "energy": "{charge: 6 W, until: energy > 0.02 Wh}",
        "first of two": "{discharge: 1 A, until: [charge > 0.1 Ah, time > 3 s]}",
        "voltage up": "{charge: 1 A, until: voltage > 3.8 V}",
        "voltage down": "{discharge: 1 A, until: voltage < 3.6 V}",
        "recovery": "{rest: 1 h, until: voltage > 3.64 V}",
        "sentence": "Charge at 1 A for 5 minutes or until 3.75 V",
        "current": "{charge: 0.2 A, hold: 3.8 V, until: current < 0.3 A}",
        "full": "charge: 3 A",
        "empty": "discharge: 3 A",
    }
    run = run_recipe(f"steps: [{', '.join(steps.values())}]")
    return dict(zip(steps, run.steps, strict=True))


@pytest.mark.parametrize(
    ("name", "reason", "field", "expected"),
    [
        ("for", "time", "duration_s", approx(1.2346, abs=TICK_S / 2)),
        ("time", "time", "duration_s", approx(2, abs=TICK_S / 2)),
        ("charge", "charge", "charge_Ah", approx(-0.005, abs=2.1 * TICK_S / 3600)),
        ("charge", "charge", "duration_s", approx(9, abs=0.005)),
        ("energy", "energy", "energy_Wh", approx(0.02, abs=6.1 * TICK_S / 3600)),
        ("energy", "energy", "duration_s", approx(12, abs=0.005)),
        ("first of two", "time", "duration_s", approx(3, abs=TICK_S / 2)),
        ("voltage up", "voltage", "end_voltage_V", approx(3.8, abs=0.002)),
        ("voltage down", "voltage", "end_voltage_V", approx(3.6, abs=0.002)),
        ("recovery", "voltage", "end_voltage_V", approx(3.64, abs=0.002)),
        ("sentence", "voltage", "end_voltage_V", approx(3.75, abs=0.002)),
    ],
)
def test_step_ends_when_its_condition_is_met(ends: dict, name: str, reason: str, field: str, expected: float):
    assert ends[name]["end_reason"] == reason
    assert ends[name][field] == expected


def test_current_condition_waits_until_the_voltage_is_held(ends: dict):
    assert ends["current"]["end_reason"] == "current"
    assert ends["current"]["end_voltage_V"] == approx(3.8, abs=0.002)


def test_step_with_no_condition_ends_at_the_cells_own_voltage(ends: dict):
    assert ends["full"]["end_voltage_V"] == approx(4.2, abs=0.002)
    assert ends["empty"]["end_voltage_V"] == approx(3.0, abs=0.002)


def test_charge_ends_on_a_drop_from_the_peak_voltage(run_recipe: RunRecipe):
    # After a hard charge, a gentle one first sees the voltage sag, as a full nickel cell's does.
    run = run_recipe("steps: [{charge: 4 A, for: 20 s}, {charge: 0.1 A, until: voltage drop > 20 mV}]")

    bench = IdealBench(SMALL_CELL, soc=0.5)
    bench.step(current(4), for_s=20)
    peak_V = bench.step(current(0.1), for_s=1e-6).end_voltage_V
    assert run.steps[1]["end_reason"] == "voltage_drop"
    assert run.steps[1]["end_voltage_V"] == approx(peak_V - 0.020, abs=0.006)


def test_steps_end_on_warming_and_on_cooling(run_recipe: RunRecipe):
    run = run_recipe(
        """
        steps:
          - {discharge: 5 A, until: temperature > 26 degC}
          - {rest: 2 h, until: temperature < 25.8 degC}
        """
    )
    assert run.each("end_reason") == ["temperature", "temperature"]
    assert run.truth["max_temperature_degC"] == approx(26, abs=0.15)
    assert run.rows["Surface Temperature / degC"][-1] == approx(25.8, abs=0.15)


def test_each_stage_of_a_stepped_charge_runs_to_the_same_voltage(run_recipe: RunRecipe):
    currents_A = [4, 2, 1.5]
    stages = ", ".join(f"{{charge: {current_A} A, until: voltage > 4.2 V}}" for current_A in currents_A)
    run = run_recipe(f"steps: [{stages}]")

    bench = IdealBench(SMALL_CELL, soc=0.5)
    expected_s = [bench.step(current(current_A), to_V=4.2).duration_s for current_A in currents_A]
    assert run.each("skipped") == [False] * 3
    assert run.each("duration_s") == approx(expected_s, abs=0.3)  # the filter lags by 0.1 s


@pytest.fixture(scope="module")
def already_done(run_recipe: RunRecipe) -> Run:
    return run_recipe(
        """
        steps:
          - {charge: 2 A, until: voltage > 3.5 V}
          - {discharge: 2 A, until: voltage < 3.8 V}
          - rest: 1 s
        """,
        *("--set", "stage.output_switch=false"),  # its pre-charge current would hide a small one of a step
    )


def test_step_finished_at_its_start_is_skipped_and_says_so(already_done: Run):
    assert already_done.each("skipped") == [True, True, False]
    assert already_done.each("duration_s") == approx([0, 0, 1], abs=TICK_S / 2)
    assert "skipped" in already_done.stdout.lower()


def test_skipped_step_drives_no_current(already_done: Run):
    assert already_done.truth["max_abs_current_A"] < 0.01
    assert already_done.steps[-1]["end_voltage_V"] == approx(OCV_V(0.5), abs=0.001)


def test_step_that_outlasts_its_timeout_trips(run_recipe: RunRecipe):
    run = run_recipe(
        "steps: [{charge: 0.1 A, until: voltage > 4.1 V, timeout: 5 s}, rest: 1 s]", exit_status=3
    )
    assert run.summary["status"] == "tripped"
    assert run.summary["fault"]["name"] == "step-timeout"
    assert run.summary["fault"]["time_s"] == approx(5, abs=TICK_S)
    assert run.each("end_reason") == ["timeout"]


def test_recipes_own_limit_trips_the_run(run_recipe: RunRecipe):
    run = run_recipe(
        "limits: {temperature: [10 degC, 26 degC]}\nsteps: [discharge: 5 A, rest: 1 s]", exit_status=3
    )
    assert run.summary["status"] == "tripped"
    assert "temperature" in run.summary["fault"]["name"]
    assert run.each("end_reason") == ["tripped"]
    assert run.truth["max_temperature_degC"] == approx(26, abs=0.15)
