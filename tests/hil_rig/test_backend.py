"""The simulated bench's checkpoint state, and its table of stage models."""

import json
import math

import pytest

import controller
from controller.core.ports import Options
from controller.errors import InputError
from hil_rig.backend import open_simulated
from hil_rig.stage_models import stage_model


@pytest.fixture(scope="module")
def setup():
    return controller.load("capacity")


@pytest.fixture
def state(setup):
    return json.loads(json.dumps(open_simulated(setup, Options(soc=(0.3,))).state()))


def test_resumed_bench_keeps_its_cells_and_extremes(setup, state):
    state["max_abs_current_A"], state["cells"][0]["bled_As"] = 7.0, 5.0
    resumed = open_simulated(setup, Options(state=state)).state()
    assert resumed["max_abs_current_A"] == 7.0
    assert (resumed["cells"][0]["soc"], resumed["cells"][0]["bled_As"]) == (0.3, 5.0)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda state: state.pop("cells"), "`cells`"),
        (lambda state: state["cells"].clear(), "its state has 0"),
        (lambda state: state["cells"][0].update(soc=math.nan), "cells.0.soc"),
        (lambda state: state["cells"][0].update(rc_V=[0] * 9), "cells.0.rc_V"),
        (lambda state: state.update(max_abs_current_A=None), "max_abs_current_A"),
    ],
)
def test_damaged_state_is_refused(setup, state, damage, message):
    damage(state)
    with pytest.raises(ValueError, match=message):
        open_simulated(setup, Options(state=state))


def test_stage_without_a_model_is_named(setup):
    with pytest.raises(InputError, match="no model of a `flyback` stage"):
        stage_model(setup.bench.stage.model_copy(update={"type": "flyback"}))
