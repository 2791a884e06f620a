"""Another package adds an estimator by registration alone."""

import json
from dataclasses import replace
from pathlib import Path

import pytest
from pytest import approx

import controller
from controller.estimation import ESTIMATORS, EstimatorSettings, Measurement, make_estimator
from controller.recipe.json_schema import file_schema
from controller.recipe.loading import load_cell
from tests.estimation.outside_estimator import KIND

RAMP = ["estimator.method=ramp", "estimator.identifier=slope"]


@pytest.fixture
def recipe(tmp_path):
    (path := tmp_path / "recipe.yaml").write_text("steps: [{charge: 1 A, until: [soc > 65 %, time > 20 s]}]")
    return path


@pytest.fixture(params=["register", "entry point"])
def _ramp(request, tmp_path, monkeypatch):
    if request.param == "register":
        ESTIMATORS.register("ramp", KIND)
    else:
        (package := tmp_path / "site" / "outside-1.dist-info").mkdir(parents=True)
        (package / "METADATA").write_text("Name: outside\nVersion: 1\n")
        (package / "entry_points.txt").write_text("[picycler.estimators]\nramp = outside_estimator:KIND\n")
        monkeypatch.syspath_prepend(package.parent)
        monkeypatch.syspath_prepend(Path(__file__).parent)
    yield
    ESTIMATORS.unregister("ramp")


@pytest.mark.usefixtures("_ramp")
def test_outside_estimator_ends_a_step_and_estimates_a_log(recipe, tmp_path):
    with pytest.raises(controller.InputError, match="Did you mean `ramp`"):
        controller.load(recipe, overrides=["estimator.method=rampp"])
    assert '"ramp"' in json.dumps(file_schema("bench"))
    setup = controller.load(recipe, overrides=RAMP)
    assert setup.warnings == ("This is only a ramp.",)

    (step,) = controller.run(setup, out=tmp_path / "run", soc=0.3).summary["steps"]
    estimate = controller.estimate(tmp_path / "run", cell="nmc", method="ramp")

    assert step["end_reason"] == "soc"
    assert step["duration_s"] == approx(5, abs=0.6)  # the first update, at 1 Hz, after 4.5 s
    assert estimate.soc[-1] == approx(0.2 + 0.1 * step["duration_s"], abs=0.1)
    assert estimate.warnings == setup.warnings


def test_no_step_ends_on_an_estimator_that_may_not_decide(recipe, request):
    ESTIMATORS.register("ramp", replace(KIND, may_decide=lambda settings, cell: False))
    request.addfinalizer(lambda: ESTIMATORS.unregister("ramp"))
    with pytest.raises(controller.InputError, match="the estimator is `ramp`"):
        controller.load(recipe, overrides=RAMP)


def test_a_name_in_use_is_refused():
    with pytest.raises(controller.PicyclerError, match="already registered"):
        ESTIMATORS.register("ekf", KIND)


@pytest.mark.parametrize(
    ("method", "key"),
    [
        ("ekf", "x"),
        ("ukf", "p"),
        ("ekf", "driven_V"),
        ("adaptive", "scales"),
        ("injection", "p"),
        ("ocv-line", "rows"),
        ("peukert", "load"),
    ],
)
def test_restore_refuses_a_state_of_the_wrong_size(method, key):
    estimator = make_estimator(EstimatorSettings.model_validate({"method": method}), load_cell("nmc"))
    estimator.update(Measurement(0, 0, 0, 3.7))
    state = estimator.state()
    with pytest.raises(ValueError, match="wrong size"):
        estimator.restore({**state, key: state[key][:-1]})
