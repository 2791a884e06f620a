"""The `injection` estimator: what it finds in a Shepherd cell, and that it claims nothing elsewhere."""

import json
import math
import random

import pytest
from pytest import approx

import controller
from controller.config.cell import Cell
from controller.config.estimator import EstimatorSettings
from controller.estimation import Measurement, make_estimator
from controller.estimation.shepherd import Shepherd
from tests.estimation import ideal_cell
from tests.estimation.ideal_cell import errors

# The cell is rated at 2 Ah, and its file has no model.
CELL = Cell.model_validate({key: value for key, value in ideal_cell.document().items() if key != "model"})
TRUE = {"capacity_Ah": 1.7, "r_Ohm": 0.06, "k_Ohm": 0.012, "full_V": 3.7}
INJECTION = "estimator.method=injection"


def estimator(**keys):
    return make_estimator(EstimatorSettings.model_validate({"method": "injection", **keys}), CELL)


def sine(mean_A=0.8, ripple_A=0.3, period_s=13.7):
    return lambda time_s: mean_A + ripple_A * math.sin(2 * math.pi * time_s / period_s)


def drive(current, soc=0.06, seconds=2400, step_s=1.0, noise_V=2e-4, knee=1.0, seed=1):
    """Each measurement, with the true SOC. `knee` scales that of the resistance alone."""
    draw, (capacity_Ah, r_Ohm, k_Ohm, full_V) = random.Random(seed).gauss, TRUE.values()
    for k in range(round(seconds / step_s)):
        elapsed_s, current_A = step_s * (k > 0), current(k * step_s)
        soc += current_A * elapsed_s / 3600 / capacity_Ah
        voltage_V = full_V + k_Ohm * capacity_Ah * (1 - 1 / soc) + (r_Ohm + knee * k_Ohm / soc) * current_A
        yield Measurement(elapsed_s, current_A * elapsed_s, current_A, voltage_V + draw(0, noise_V)), soc


def test_parameters_map_to_the_published_cells_regression():
    theta = Shepherd(6.5, 0.05, 0.3077, 0.1737, 216.6).theta()

    assert theta == approx([0.3077, 217.72905, 0.325, -63.423116, -1.2290525])


@pytest.mark.parametrize("identifier", ["rls", "nls"])
@pytest.mark.parametrize(
    ("current", "soc"),
    [(sine(), 0.06), (sine(-0.8), 0.37), (lambda time_s: 0.5 + 0.6 * (time_s % 10 < 5), 0.06)],
    ids=["charge", "discharge", "square"],
)
def test_finds_soc_capacity_and_resistance_with_no_model(identifier, current, soc):
    one = estimator(identifier=identifier, initial_soc="90 %")
    error = errors(one, drive(current, soc))[-1]
    found = one.findings()

    assert {name: found[name] for name in TRUE} == approx(TRUE, rel=0.02)
    assert abs(error) < 3 * one.soc_std < 0.03
    assert abs(found["capacity_Ah"] - 1.7) < 3 * found["capacity_doubt_Ah"]


def test_a_fast_carrier_needs_only_a_higher_rate():
    one = estimator()
    error = errors(one, drive(sine(2, period_s=0.2), seconds=200, step_s=0.01, noise_V=0.002))[-1]

    assert abs(error) < 0.005
    assert one.findings()["capacity_Ah"] == approx(1.7, rel=0.03)


@pytest.mark.parametrize("identifier", ["rls", "nls"])
@pytest.mark.parametrize(("soc", "noise_V"), [(0.05, 0.002), (0.05, 0.01), (0.2, 0.001), (0.5, 2e-4)])
def test_doubt_covers_the_error_at_every_moment(identifier, soc, noise_V):
    one = estimator(identifier=identifier)
    for measured, true_soc in drive(sine(), soc, noise_V=noise_V):
        one.update(measured)
        assert abs(one.soc - true_soc) < 4 * one.soc_std


@pytest.mark.parametrize(
    "current",
    [sine(0, 0), sine(ripple_A=0), sine(ripple_A=0.01), lambda time_s: 1.5 * math.exp(-time_s / 600)],
    ids=["rest", "constant", "faint", "taper"],
)
def test_without_ripple_it_counts_charge_and_says_so(current):
    one = estimator(initial_soc="26 %")
    found = errors(one, drive(current, seconds=900))

    assert found[-1] == approx(0.2, abs=0.025)  # the guess's error; it counts on the rated capacity
    assert one.soc_std >= 0.3
    assert one.findings() == {"status": "no result: too little ripple on the current"}


@pytest.mark.parametrize(
    ("rows", "resistance_Ohm"),
    [
        (drive(sine(), knee=0), 0.06),
        (drive(sine(0), soc=0.3), 0.1),
        (ideal_cell.drive(map(sine(period_s=4.3), range(2400)), soc=0.05), 0.1),
    ],
    ids=["constant resistance", "no net charge", "RC cell"],
)
def test_what_cannot_be_fitted_gives_a_resistance_and_no_capacity(rows, resistance_Ohm):
    one = estimator()

    assert min(one.update(measured) or one.soc_std for measured, _ in rows) >= 0.3
    assert one.findings().keys() == {"status", "resistance_Ohm"}
    assert one.findings()["resistance_Ohm"] == approx(resistance_Ohm, rel=0.05)


def test_a_fit_outlasts_the_ripple_and_the_readings():
    one, rows = estimator(), list(drive(sine()))
    errors(one, rows)
    doubt = one.soc_std
    one.update(Measurement(1800, 1800, 1, math.nan))

    assert one.soc == approx(rows[-1][1] + 0.5 / 1.7, abs=0.005)
    assert doubt < one.soc_std < 0.02


@pytest.mark.parametrize("identifier", ["rls", "nls"])
def test_goes_on_from_a_checkpoint(identifier):
    rows, (first, second) = list(drive(sine())), (estimator(identifier=identifier) for _ in range(2))
    errors(first, rows[:1200])
    second.restore(json.loads(json.dumps(first.state())))

    assert second.findings() == first.findings()
    assert errors(second, rows[1200:]) == approx(errors(first, rows[1200:]), abs=1e-6)


def test_checkpoint_does_not_grow_with_the_run():
    one = estimator()
    errors(one, drive(sine(0.2), seconds=10_000))

    assert len(one.state()["kept"]) <= 128
    assert one.findings()["capacity_Ah"] == approx(1.7, rel=0.02)


def test_another_methods_identifier_is_refused():
    with pytest.raises(controller.InputError, match="`rls` or `nls`"):
        controller.load("injection", overrides=[INJECTION, "estimator.identifier=swarm"])


def test_no_step_ends_on_a_count_from_nowhere(tmp_path):
    (tmp_path / "recipe.yaml").write_text("steps: [{charge: 1 A, until: soc > 80 %}]")
    (tmp_path / "cell.yaml").write_text(json.dumps(ideal_cell.document() | {"model": None}))

    with pytest.raises(controller.InputError, match="state of charge"):
        controller.load(tmp_path / "recipe.yaml", cell=tmp_path / "cell.yaml", overrides=[INJECTION])


@pytest.mark.long
def test_shipped_recipe_fits_each_cell_of_a_pack_live(tmp_path, pytestconfig):
    text = (pytestconfig.rootpath / "configs/recipes/injection.yaml").read_text()
    (tmp_path / "short.yaml").write_text(text.replace("30 min", "10 s").replace("50 %", "12 %"))
    overrides = [INJECTION, "estimator.initial_soc=70 %", "cells=2"]
    setup = controller.load(tmp_path / "short.yaml", bench="pack", cell="shepherd", overrides=overrides)
    summary = controller.run(setup, out=tmp_path / "out", soc=[0.06, 0.09]).summary

    assert summary["estimate"]["soc"] == approx(summary["truth"]["soc"], abs=0.01)
    assert [one["capacity_Ah"] for one in summary["estimate"]["findings"]] == approx([0.7] * 2, rel=0.02)
