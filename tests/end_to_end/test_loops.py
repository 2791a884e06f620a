"""Loops, their conditions and the cycle count."""

import pytest
from pytest import approx

from tests.end_to_end.harness import TICK_S, Run, RunRecipe


def test_nested_loops_run_their_steps_in_order(run_recipe: RunRecipe):
    run = run_recipe(
        """
        steps:
          - repeat: 2
            steps:
              - rest: 10 ms
              - repeat: 3
                steps: [{discharge: 1 A, for: 10 ms}]
          - rest: 10 ms
        """
    )
    assert run.each("step_id") == [1, 2, 2, 2, 1, 2, 2, 2, 3]
    assert run.each("step_count") == [1, 2, 3, 4, 5, 6, 7, 8, 9]


def test_outer_loops_time_ends_the_step_under_way_on_the_tick(run_recipe: RunRecipe):
    run = run_recipe(
        """
        steps:
          - rest: 1 s
          - repeat: forever
            until: time > 4.5 s
            steps:
              - repeat: 2
                steps: [{discharge: 1 A, for: 1 s}]
              - rest: 1 s
          - rest: 2 s
        """
    )
    assert run.each("step_id") == [1, 2, 2, 3, 2, 2, 4]
    assert run.each("duration_s") == approx([1, 1, 1, 1, 1, 0.5, 2], abs=TICK_S / 2)


def test_loops_charge_counts_from_each_entry_to_it(run_recipe: RunRecipe):
    run = run_recipe(
        """
        steps:
          - repeat: 2
            steps:
              - repeat: forever
                until: charge > 2.5 mAh
                steps: [{discharge: 3.6 A, for: 1 s}]
              - rest: 0.1 s
        """
    )
    assert run.each("end_reason") == ["time", "time", "charge", "time"] * 2
    assert run.each("duration_s") == approx([1, 1, 0.5, 0.1] * 2, abs=0.005)


def test_titration_repeats_until_a_voltage(run_recipe: RunRecipe):
    run = run_recipe(
        """
        steps:
          - repeat: 100
            until: voltage < 3.45 V
            steps: [{discharge: 2 A, for: 10 s}, rest: 5 s]
          - {charge: 1 A, for: 1 s}
        """
    )
    *whole, cut, after = run.steps
    assert {step["end_reason"] for step in whole} == {"time"}
    assert (cut["step_id"], cut["end_reason"]) == (1, "voltage")
    assert cut["end_voltage_V"] == approx(3.45, abs=0.002)
    assert (after["step_id"], after["duration_s"]) == (3, approx(1))


def test_a_trillion_passes_are_not_unrolled(run_recipe: RunRecipe):
    run = run_recipe(
        """
        steps:
          - repeat: 1000000
            until: time > 1 s
            steps:
              - repeat: 1000000
                steps: [rest: 0.3 s]
        """
    )
    assert run.each("duration_s") == approx([0.3, 0.3, 0.3, 0.1], abs=TICK_S / 2)


def test_endless_loop_whose_pass_takes_no_time_is_an_error(run_recipe: RunRecipe):
    run = run_recipe(
        """
        steps:
          - repeat: forever
            steps: [{charge: 1 A, until: voltage > 3.5 V}]
        """,
        exit_status=1,
    )
    assert run.summary["status"] == "stopped"
    assert run.summary["fault"]["name"] == "endless-loop"
    assert "recipe.yaml:3" in run.summary["fault"]["message"]


@pytest.mark.parametrize(
    ("first", "second"), [("charge", "discharge"), ("discharge", "charge")], ids=["charge", "discharge"]
)
def test_new_cycle_begins_when_the_first_direction_comes_round_again(
    run_recipe: RunRecipe, first: str, second: str
):
    run = run_recipe(
        f"""
        steps:
          - rest: 0.1 s
          - repeat: 2
            steps:
              - {{{first}: 1 A, for: 0.1 s}}
              - {{{first}: 0.5 A, for: 0.1 s}}
              - {{{second}: 1 A, for: 0.1 s}}
              - rest: 0.1 s
        """
    )
    assert run.each("cycle") == [1] * 5 + [2] * 4
    assert set(run.rows_of(7)["Cycle Count / 1"]) == {2}


def test_loop_marked_as_the_cycle_counts_its_passes(run_recipe: RunRecipe):
    run = run_recipe(
        """
        steps:
          - repeat: 3
            cycle: true
            steps:
              - repeat: 2
                steps: [{charge: 1 A, for: 0.1 s}, {discharge: 1 A, for: 0.1 s}]
        """
    )
    assert run.each("cycle") == [1] * 4 + [2] * 4 + [3] * 4


@pytest.fixture(scope="module")
def tour(run_recipe: RunRecipe, shared) -> Run:
    return run_recipe(shared / "examples/tour.yaml", "--soc", "90%", cell=shared / "examples/cell.yaml")


def steps_at(run: Run, *step_ids: int) -> list[dict]:
    return [step for step in run.steps if step["step_id"] in step_ids]


@pytest.mark.long
def test_tour_runs_each_of_its_steps_to_the_end_that_it_names(tour: Run):
    assert set(tour.each("step_id")) == set(range(1, 10))
    assert tour.steps[0]["type"] == "CCCV_CHG"
    assert tour.steps[0]["end_current_A"] == approx(2.5 / 20, abs=0.02)
    assert steps_at(tour, 5)[0]["charge_Ah"] == approx(-0.2, abs=1e-6)
    *before, last = steps_at(tour, 3, 4, 5, 6)
    assert last["end_voltage_V"] <= 3.4 < min(step["end_voltage_V"] for step in before)
    assert steps_at(tour, 7)[0]["charge_Ah"] == approx(5 / 60, rel=0.002)
    assert sum(step["duration_s"] for step in steps_at(tour, 8, 9)) == approx(1800, abs=TICK_S)


@pytest.mark.long
def test_tour_logs_its_pulses_faster_than_the_rest(tour: Run):
    assert len(tour.rows_of(3)["Test Time / s"]) == approx(10 / 0.010, abs=15)
    assert len(tour.rows_of(2)["Test Time / s"]) == approx(1800 / 10, abs=15)
