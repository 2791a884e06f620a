"""The SOC of a cell whose resistance is well above its file's, scored by the plant's truth."""

import pytest

from controller.recipe.loading import load
from controller.runtime.fast import with_ideal_source
from tests.runtime.protection.bench import simulate


@pytest.mark.parametrize("cell", ["nmc", "lfp"])
def test_high_resistance_is_not_taken_for_charge(cell):
    recipe = {"name": "Test", "steps": [{"rest": "1 min"}, {"charge": "1C", "for": "25 min"}]}
    setup = load(recipe, cell=cell, overrides=["mismatch.resistance=[180%]"])
    result = simulate(with_ideal_source(setup), soc=0.2)
    estimate = result.summary["estimate"]
    assert abs(estimate["soc"][0] - result.truth["soc"][0]) < 3 * estimate["soc_std"][0]
