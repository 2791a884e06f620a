"""Every shipped recipe on every shipped cell."""

import re
from dataclasses import dataclass
from importlib.resources import files

import pytest
from pytest import approx

from tests.end_to_end.harness import Run, RunRecipe


@dataclass(frozen=True)
class Rating:
    name: str
    capacity_Ah: float
    charge_V: float
    cutoff_V: float


NMC, LFP = Rating("nmc", 3.0, 4.2, 3.0), Rating("lfp", 2.5, 3.65, 2.5)
one_cell_in_ci = pytest.mark.parametrize(
    "cell",
    [
        pytest.param(NMC, marks=pytest.mark.long, id="nmc"),
        pytest.param(LFP, marks=pytest.mark.soak, id="lfp"),
    ],
)


@pytest.fixture(params=[NMC, LFP], ids=lambda c: c.name)
def cell(request: pytest.FixtureRequest) -> Rating:
    return request.param


def discharges_Ah(run: Run) -> list[float]:
    return [-step["charge_Ah"] for step in run.steps if step["type"] == "CC_DCH"]


def test_charge_fills_the_cell(run_recipe: RunRecipe, cell: Rating):
    run = run_recipe("charge", "--soc", "95%", cell=cell.name)

    assert run.truth["soc"] == approx([1], abs=0.025)
    assert run.truth["max_cell_voltage_V"] == approx(cell.charge_V, abs=0.005)


@pytest.mark.long
def test_capacity_finds_the_rated_capacity(run_recipe: RunRecipe, cell: Rating):
    run = run_recipe("capacity", cell=cell.name)

    assert discharges_Ah(run) == approx([cell.capacity_Ah], rel=0.05)
    assert run.steps[-1]["end_voltage_V"] == approx(cell.cutoff_V, abs=0.005)


@pytest.mark.long
@pytest.mark.parametrize("soc", ["10%", "95%"])
def test_storage_leaves_the_cell_about_half_full_from_either_side(
    run_recipe: RunRecipe, cell: Rating, soc: str
):
    assert run_recipe("storage", "--soc", soc, cell=cell.name).truth["soc"] == approx([0.5], abs=0.2)


@one_cell_in_ci
def test_cycle_life_makes_equal_whole_cycles(run_recipe: RunRecipe, cell: Rating):
    preset = (files("controller.configs") / "recipes/cycle-life.yaml").read_text(encoding="utf-8")
    two_cycles, changes = re.subn(r"repeat: \d+", "repeat: 2", preset)
    assert changes == 1
    run = run_recipe(two_cycles, cell=cell.name)

    _, first_Ah, second_Ah = discharges_Ah(run)
    assert first_Ah == approx(cell.capacity_Ah, rel=0.06)
    assert second_Ah == approx(first_Ah, rel=0.002)
    assert run.steps[-1]["cycle"] == 2


@pytest.mark.soak
def test_ocv_sweeps_the_whole_cell_both_ways(run_recipe: RunRecipe, cell: Rating):
    run = run_recipe("ocv", cell=cell.name)

    assert discharges_Ah(run) == approx([cell.capacity_Ah], rel=0.04)
    assert run.steps[-1]["charge_Ah"] == approx(cell.capacity_Ah, rel=0.04)
    assert run.steps[-1]["duration_s"] == approx(20 * 3600, rel=0.04)


@one_cell_in_ci
def test_hppc_measures_resistance_both_ways_at_nine_levels(run_recipe: RunRecipe, cell: Rating):
    pulses = [step for step in run_recipe("hppc", cell=cell.name).steps if step.get("resistance_Ohm")]

    assert [pulse["charge_Ah"] > 0 for pulse in pulses] == [False, True] * 9
    assert all(0.014 < pulse["resistance_Ohm"] < 0.060 for pulse in pulses)


@one_cell_in_ci
def test_gitt_empties_the_cell_in_steps_of_5_percent(run_recipe: RunRecipe, cell: Rating):
    run = run_recipe("gitt", cell=cell.name)

    assert discharges_Ah(run)[:-1] == approx([0.05 * cell.capacity_Ah] * 19, rel=0.001)
    assert run.truth["min_cell_voltage_V"] == approx(cell.cutoff_V, abs=0.005)
