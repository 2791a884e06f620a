"""Steps that follow a trace."""

import gzip
from pathlib import Path

import numpy as np
from pytest import approx

from tests.end_to_end.harness import TICK_S, RunRecipe

US06_DURATION_S = 4818.87
US06_DISCHARGED_AH = 2.586  # by the counter of the tester that measured it


def test_measured_us06_trace_moves_its_measured_charge(run_recipe: RunRecipe, shared):
    trace = shared / "data/panasonic_18650pf/us06_25degC.csv.gz"
    recipe = f"steps: [{{profile: '{trace}', scale: 0.4}}]"
    (step,) = run_recipe(recipe, "--soc", "90%", cell=shared / "examples/cell.yaml").steps

    assert step["duration_s"] == approx(US06_DURATION_S, abs=TICK_S)
    assert step["charge_Ah"] == approx(-0.4 * US06_DISCHARGED_AH, rel=0.005)


def test_each_row_of_a_trace_beside_the_recipe_is_held_until_the_next(run_recipe: RunRecipe, tmp_path: Path):
    (tmp_path / "current.csv").write_text("Test Time / s,Current / A\n0,-2\n1,1\n3,0\n4,-4\n4.5,0\n")
    (tmp_path / "power.csv.gz").write_bytes(gzip.compress(b"Test Time / s,Power / W\n0,-6\n2,3\n3,0\n"))
    (tmp_path / "recipe.yaml").write_text(
        "log: {every: 50 ms}\nsteps: [{profile: current.csv, scale: 0.5}, profile: power.csv.gz]"
    )
    run = run_recipe(tmp_path / "recipe.yaml")

    time_s, current_A = run.rows["Test Time / s"], run.rows["Current / A"]
    power_W = current_A * run.rows["Voltage / V"]
    assert run.each("duration_s") == approx([4.5, 3], abs=TICK_S / 2)
    assert np.interp([0.2, 0.8, 1.2, 2.8, 3.5, 4.3], time_s, current_A) == approx(
        [-1, -1, 0.5, 0.5, 0, -2], abs=0.04
    )
    assert np.interp([4.7, 6.3, 6.7, 7.3], time_s, power_W) == approx([-6, -6, 3, 3], abs=0.15)
    assert run.steps[0]["charge_Ah"] * 3600 == approx(-1 + 1 - 1, rel=0.005)
    assert run.steps[1]["energy_Wh"] * 3600 == approx(-12 + 3, rel=0.005)


def test_profile_ends_at_the_cutoff_voltage(run_recipe: RunRecipe, tmp_path: Path):
    trace = tmp_path / "trace.csv"
    trace.write_text("Test Time / s,Current / A\n0,-2\n3600,0\n")
    (step,) = run_recipe(f"steps: [profile: '{trace}']", "--soc", "20%").steps

    assert step["end_reason"] == "voltage"
    assert step["end_voltage_V"] == approx(3.0, abs=0.003)
