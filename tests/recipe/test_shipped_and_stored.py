"""The presets, the examples, and the copy of its input that a run keeps."""

import json
import shutil
from pathlib import Path

import pytest

from controller.config.setup import Setup
from controller.parsing.presets import KINDS, presets
from controller.plan import Step, walk
from controller.recipe.loading import load, load_cell, load_documents
from tests.samples import CELL, Files, recipe_of

RECIPES = ["capacity", "charge", "cycle-life", "gitt", "hppc", "impedance", "injection", "ocv", "storage"]
JOBS = ["ageing-study", "formation", "grade", "rate-test"]
AWKWARD_CELLS = {
    "50 Ah": CELL.replace("2 Ah", "50 Ah"),
    "0.1C only": CELL.replace("2C", "0.1C").replace("4C", "0.1C"),
    "no model, no margin": CELL.split("model:")[0].replace("[2.5 V, 4.25 V]", "[3 V, 4.2 V]"),
}


def stored_and_loaded(setup: Setup, folder: Path = Path()) -> Setup:
    return load_documents(json.loads(json.dumps(setup.documents)), folder)


def test_every_preset_is_listed_with_a_description():
    names = [preset.name for preset in presets("recipes") if not preset.name.startswith(("lead-", "nimh-"))]
    assert names == sorted(["balance-charge", "float", "monitor", *JOBS, *RECIPES])
    assert {"balancer", "lfp-700"} <= {preset.name for kind in KINDS for preset in presets(kind)}
    assert all(preset.description for kind in KINDS for preset in presets(kind))


@pytest.mark.parametrize("recipe", RECIPES)
def test_preset_recipe_fits_any_cell(files: Files, recipe: str):
    for cell in ["nmc", "lfp", *(files.write(f"{name}.yaml", text) for name, text in AWKWARD_CELLS.items())]:
        for cells in (1, 2):
            setup = load(recipe, cell=cell, overrides=[f"cells={cells}"])
            largest_A = max(step.max_A for step in walk(setup.plan.steps) if isinstance(step, Step))
            assert 0 < largest_A <= min(10, setup.cell.limits.charge_current_A)
            assert stored_and_loaded(setup) == setup


@pytest.mark.parametrize("cells", [1, 2, 4, 5, 24])
def test_balance_charge_fits_the_pack_at_any_count(cells: int):
    setup = load("balance-charge", bench="pack", overrides=[f"cells={cells}"])
    assert setup.plan.limits.max_voltage_V == pytest.approx(4.25 * cells)
    assert (setup.bench.hardware is None) == (cells > 4)
    assert stored_and_loaded(setup) == setup


@pytest.mark.parametrize("recipe", ["balance-charge", "capacity", "charge", "cycle-life", "gitt", "ocv"])
def test_preset_recipe_fits_the_balancer(recipe: str):
    setup = load(recipe, bench="balancer")
    assert (setup.bench.cells, setup.cell.capacity_Ah, setup.bench.balancing.bleed_Ohm) == (4, 0.7, 47)
    assert stored_and_loaded(setup) == setup


@pytest.mark.parametrize("name", ["nmc", "lfp"])
def test_preset_cell_passes_both_end_voltages_before_its_limits(name: str):
    cell = load_cell(name)
    (low_V, high_V), ocv = cell.limits.voltage_V, cell.model.ocv_V
    assert low_V < ocv.at(0) < cell.cutoff_voltage_V < cell.charge_voltage_V < ocv.at(1) < high_V


def test_the_tour_loads_as_it_stands(shared):
    setup = load(shared / "examples/tour.yaml", cell=shared / "examples/cell.yaml")
    steps = [step for step in walk(setup.plan.steps) if isinstance(step, Step)]
    assert " ".join(s.type for s in steps) == "CCCV_CHG REST CC_DCH REST CP_DCH REST CC_CHG CC_CHG REST"
    assert [step.setpoint for step in steps] == [1.25, 0, -5, 0, -6, 0, 1, 2.5, 0]
    assert stored_and_loaded(setup) == setup


def test_stored_profiles_get_flat_unique_names(files: Files):
    files.write("a/trace.csv", "time_s,current_A\n0,1\n1,0\n")
    files.write("b/trace.csv", "time_s,current_A\n0,2\n1,0\n")
    recipe = recipe_of("profile: trace.csv", "profile: ../b/trace.csv", "profile: trace.csv")
    setup = load(files.write("a/recipe.yaml", recipe), overrides=["loop.rate=1kHz"])
    assert list(setup.profile_files) == ["trace.csv", "2-trace.csv"]
    Path("run").mkdir()
    for name, path in setup.profile_files.items():
        shutil.move(path, Path("run") / name)
    assert stored_and_loaded(setup, Path("run")) == setup
