"""What the cell sees of the control loop on the `buck` bench."""

import numpy as np
import pytest
from pytest import approx

from tests.end_to_end.harness import TICK_S, Run, RunRecipe
from tests.end_to_end.ideal import EXAMPLE_CELL


@pytest.fixture(scope="module")
def current_step(run_recipe: RunRecipe) -> Run:
    return run_recipe(
        """
        log: {every: 0.2 ms}
        steps:
          - rest: 10 ms
          - {charge: 4 A, for: 50 ms}
          - {charge: 4 A, for: 20 ms}
          - rest: 20 ms
        """,
        # This times a run's very first edge, which the ramp slows until it has measured the resistance.
        *("--set", "protection.worst_resistance=100%"),
        cell=EXAMPLE_CELL.yaml(),
    )


def test_every_tick_can_be_logged(current_step: Run):
    assert np.diff(current_step.rows["Test Time / s"]).max() == approx(TICK_S)


def test_current_rises_to_4_A_within_2_ms(current_step: Run):
    time_s, current_A = current_step.rows["Test Time / s"], current_step.rows["Current / A"]
    last_below_10_percent = np.argmax(current_A > 0.4) - 1
    first_above_90_percent = np.argmax(current_A > 3.6)
    assert 0 < time_s[first_above_90_percent] - time_s[last_below_10_percent] <= 2e-3 + 1e-9


def test_current_overshoots_4_A_by_at_most_5_percent(current_step: Run):
    assert 3.98 < current_step.truth["max_abs_current_A"] <= 4.2


def test_switching_on_draws_no_reverse_current(current_step: Run):
    assert current_step.rows_of(2)["Current / A"].min() > -0.1


def test_change_of_step_at_the_same_current_makes_no_bump(current_step: Run):
    assert current_step.rows_of(3)["Current / A"] == approx(4, abs=0.04)


def test_rest_carries_no_current(current_step: Run):
    assert current_step.rows_of(4)["Current / A"][-50:].mean() == approx(0, abs=0.003)


@pytest.mark.parametrize(
    ("steps", "soc"),
    [
        pytest.param("{charge: 4 A, hold: 4.2 V, until: current < 2 A}", "60%", id="one step"),
        pytest.param("charge: 4 A, {hold: 4.2 V, until: current < 2 A}", "60%", id="two steps"),
        pytest.param("{charge: 4 A, hold: 4.2 V, until: current < 0.2 A}", "97%", id="nearly full"),
    ],
)
def test_cc_hands_over_to_cv_with_at_most_5_mV_of_overshoot(run_recipe: RunRecipe, steps: str, soc: str):
    run = run_recipe(f"steps: [{steps}]", "--soc", soc)

    assert run.steps[-1]["end_reason"] == "current"
    assert run.steps[-1]["end_voltage_V"] == approx(4.2, abs=0.001)
    assert run.truth["max_cell_voltage_V"] <= 4.205


def test_hold_after_a_discharge_keeps_its_direction_and_current_limit(run_recipe: RunRecipe):
    run = run_recipe("steps: [{discharge: 1 A, for: 1 s}, {hold: 3.5 V, until: current < 0.5 A}]")

    assert run.steps[1]["end_reason"] == "current"
    assert run.steps[1]["end_current_A"] == approx(-0.5, abs=0.02)
    assert run.truth["max_abs_current_A"] <= 1.05
    assert run.truth["min_cell_voltage_V"] >= 3.495


def test_a_thousand_pulses_of_5_ms_are_each_exact_to_one_tick(run_recipe: RunRecipe):
    run = run_recipe(
        """
        log: {every: 0.2 ms}
        steps:
          - repeat: 1000
            steps: [{discharge: 2 A, for: 5 ms}, rest: 5 ms]
        """,
        "--set",
        "protection.worst_resistance=100%",  # the ramp would slow the first edge
    )
    assert run.each("duration_s") == approx([5e-3] * 2000, abs=TICK_S / 2)
    assert run.steps[-1]["time_s"] == approx(10, abs=TICK_S)

    # The step table is the product's own account; the current shows that the pulses were really there.
    edges = np.flatnonzero(np.diff(run.rows["Current / A"] < -1))
    starts_s, ends_s = run.rows["Test Time / s"][edges].reshape(-1, 2).T
    assert np.diff(starts_s) == approx([10e-3] * 999, abs=1.01 * TICK_S)
    assert np.ptp(ends_s - starts_s) <= 1.01 * TICK_S


@pytest.mark.parametrize(
    ("pulse", "soc"),
    [("{charge: 4.5 A, for: 50 ms}", "97%"), ("{discharge: 9 A, for: 50 ms}", "2%")],
    ids=["nearly full", "empty"],
)
def test_large_pulse_at_the_end_of_the_range_is_clipped_and_does_not_trip(
    run_recipe: RunRecipe, pulse: str, soc: str
):
    # At 30 mOhm neither pulse fits between the rest voltage and these limits.
    run = run_recipe(f"limits: {{voltage: [2.8 V, 4.25 V]}}\nsteps: [{pulse}]", "--soc", soc)

    assert run.summary["fault"] is None
    assert run.each("clipped") == [True]
    assert 2.8 < run.truth["min_cell_voltage_V"] < run.truth["max_cell_voltage_V"] < 4.25
