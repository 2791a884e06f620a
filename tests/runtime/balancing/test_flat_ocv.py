"""LFP packs that start on the plateau, scored by the plant's truth. The cells have hysteresis, and are unequal."""

from contextlib import closing

import numpy as np
import pytest
import yaml

from controller.core.ports import Options, open_backend
from controller.recipe.loading import load, load_cell
from controller.runtime.fast import with_ideal_source
from controller.runtime.supervisor import Supervisor
from hil_rig.backend import true_state
from tests.runtime.protection.bench import Result, simulate

UNEQUAL = ["mismatch.capacity=5%", "mismatch.resistance=20%"]
REVERSED = ["mismatch.capacity=[95%,98%,102%,105%]", "mismatch.resistance=[120%,110%,90%,80%]"]


@pytest.fixture
def with_hysteresis(tmp_path, pytestconfig):
    cell = yaml.safe_load((pytestconfig.rootpath / "configs/cells/lfp.yaml").read_text())
    cell["model"]["hysteresis"] = {"voltage": "20 mV", "soc": "5 %"}
    (path := tmp_path / "cell.yaml").write_text(yaml.safe_dump(cell))
    return path


def balance(recipe, soc, overrides, cell, real_cell):
    """Returns the run, and the most that bleeding has ever added to the spread of the true SOC.

    That is found by comparing with the spread that the same cells would have with their bled charge put back.
    """
    setup = with_ideal_source(load(recipe, bench="pack", cell=cell, overrides=overrides))
    result, worst = Result(), 0.0
    with closing(open_backend("simulated", setup, Options(soc, attached=load_cell(real_cell)))) as backend:

        def score(supervisor):
            nonlocal worst
            cells = true_state(backend).cells
            true_soc = np.array([cell.soc for cell in cells])
            bled = np.array([cell.bled_As for cell in cells]) / (3600 * setup.cell.capacity_Ah)
            worst = max(worst, np.ptp(true_soc) - np.ptp(true_soc + bled))

        supervisor = Supervisor(setup, backend, "simulated", result)
        supervisor.drive(score)
        result.summary = supervisor.results()
    return result, worst


def test_level_pack_is_not_bled_for_its_unequal_resistances(with_hysteresis):
    recipe = {"name": "Test", "steps": [{"charge": "1C", "for": "15 min", "balance": True}]}
    by_default, on_any_estimate = (
        balance(recipe, (0.45,) * 4, [REVERSED[1], *more], "lfp", with_hysteresis)[1]
        for more in ([], ["balancing.max_doubt=100%"])
    )
    assert by_default < 0.001 < on_any_estimate


def test_hysteresis_that_the_file_lacks_is_not_a_leak(with_hysteresis):
    """A bleed turns its cell's hysteresis round, so that cell alone falls by 40 mV."""
    steps = [{"charge": "0.5C", "for": "10 min"}, {"rest": "1 h"}, {"rest": "40 min", "balance": True}]
    recipe, soc = {"name": "Test", "steps": steps}, (0.2, 0.35, 0.5, 0.65)
    result, _ = balance(recipe, soc, ["balancing.strategy=voltage"], "lfp", with_hysteresis)
    assert result.summary["status"] == "completed"
    assert max(result.truth["bled_Ah"]) > 0.05 * 2.5  # enough to turn it


def test_real_leak_is_found_before_the_cell_is_empty(with_hysteresis):
    setup = with_ideal_source(load({"name": "Test", "steps": [{"rest": "6 h"}]}, bench="pack", cell="lfp"))
    result = simulate(setup, soc=0.5, inject=["bleed-stuck@0"], attached=load_cell(with_hysteresis))
    assert result.cause == "cell-leak"
    assert result.truth["soc"][0] > 0.1


@pytest.mark.long
@pytest.mark.parametrize(
    ("soc", "mismatch", "strategy", "is_in_file"),
    [
        ((0.5, 0.5, 0.5, 0.5), UNEQUAL, "min-soc", True),
        ((0.3, 0.32, 0.28, 0.3), REVERSED, "min-soc", False),
        ((0.6, 0.7, 0.65, 0.75), REVERSED, "min-soc", True),
        ((0.55, 0.5, 0.45, 0.4), REVERSED, "mean-soc", True),
        ((0.8, 0.85, 0.75, 0.8), UNEQUAL, "mean-soc", False),
        ((0.99, 0.7, 0.9, 0.8), UNEQUAL, "min-soc", True),
        ((0.2, 0.35, 0.5, 0.65), UNEQUAL, "min-soc", True),
    ],
)
def test_charge_levels_the_pack_and_bleeding_never_widens_the_spread(
    with_hysteresis, soc, mismatch, strategy, is_in_file
):
    overrides, cell = [*mismatch, f"balancing.strategy={strategy}"], with_hysteresis if is_in_file else "lfp"
    result, widened = balance("balance-charge", soc, overrides, cell, with_hysteresis)
    assert result.summary["status"] == "completed"
    assert widened < 0.001  # the test of the switches bleeds every cell a little
    assert np.ptp(result.truth["soc"]) < 0.005  # the dead band
    assert min(result.truth["soc"]) > 0.98
