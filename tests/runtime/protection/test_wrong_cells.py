"""Slow mistakes: another chemistry, count or capacity than the files say, an internal short, a small collapse."""

import json
import random

import pytest
from pytest import approx

from controller.recipe.loading import load, load_cell
from tests.end_to_end.harness import picycler
from tests.runtime.protection.bench import simulate
from tests.runtime.protection.wrong_cells import QUICK, Salvaged, aged, keys_of, mistakes, string_bench

FILES = pytest.mark.parametrize("has_model", [True, False], ids=["model", "data sheet"])


def under_nmc(recipe, has_model, *overrides):
    return load(recipe, cell=keys_of("nmc", with_model=has_model), overrides=[*QUICK, *overrides])


@FILES
@pytest.mark.parametrize("soc", [0.97, 0.995, 1.0])
@pytest.mark.parametrize("rate", ["0.2C", "1C"])
def test_nearly_full_lfp_under_an_nmc_file_trips_below_3_95_V(has_model, soc, rate):
    recipe = {
        "name": "Test",
        "steps": [{"charge": rate, "hold": "charge_voltage", "until": "current < C/20"}],
    }
    result = simulate(under_nmc(recipe, has_model), soc=soc, attached=load_cell("lfp"))

    assert result.cause == "full-too-soon"
    assert "LFP" in result.summary["fault"]["message"]
    assert result.truth["max_cell_voltage_V"] < 3.95


@FILES
def test_empty_lfp_under_an_nmc_file_trips_before_it_is_full(has_model):
    result = simulate(under_nmc("charge", has_model), soc=0.1, attached=load_cell("lfp"))

    assert result.cause == "voltage-too-flat"
    assert result.truth["soc"][0] < 0.95


@FILES
@pytest.mark.parametrize("resistance", [1, 6])
@pytest.mark.parametrize("soc", [0.2, 0.5])
def test_much_smaller_cell_gets_less_current_within_5_min(has_model, resistance, soc):
    attached, charge_Ah = aged(load_cell("nmc"), 0.5 / 3, resistance, resistance), []
    for stop_s in (290, 300):
        result = simulate(under_nmc("charge", has_model), soc=soc, attached=attached, stop_s=stop_s)
        charge_Ah.append(result.summary["totals"]["charged_Ah"])

    assert (charge_Ah[1] - charge_Ah[0]) * 3600 / 10 < 0.9 * 1.5
    assert resistance > 1 or result.named("warning") == ["cell-too-small"]


@FILES
@pytest.mark.parametrize("loss_per_day", ["300 %", "500 %", "900 %"])
@pytest.mark.long
def test_hold_into_an_inner_short_trips_within_3_h(has_model, loss_per_day):
    result = simulate(under_nmc("charge", has_model, f"mismatch.self_discharge=[{loss_per_day}]"), soc=0.97)

    assert result.cause == "hold-stalled"
    assert result.summary["duration_s"] < 3 * 3600


@pytest.mark.parametrize("step", [{"discharge": "0.5C or less"}, {"charge": "0.1C or less"}, {"rest": None}])
@pytest.mark.parametrize("has_model", [True, False])
def test_short_that_takes_under_a_tenth_of_the_voltage_trips_within_0_2_s(step, has_model):
    recipe = {"name": "Test", "steps": [step | {"for": "20 s"}]}
    setup = load(recipe, bench="half-bridge", cell=keys_of("lto-40", with_model=has_model))
    result = simulate(setup, inject=["cell-short@2s"], attached=load_cell("lto-40"))

    assert result.cause == "cell-short"
    assert result.summary["fault"]["time_s"] < 2.2


def test_one_full_cell_in_a_string_without_taps_trips():
    setup = load("charge", overrides=[*QUICK, *string_bench(4, 4.25)])
    result = simulate(setup, soc=(0.4, 0.4, 0.4, 0.9))

    assert result.cause == "full-too-soon"
    assert "one of them is full before the rest" in result.summary["fault"]["message"]
    assert (
        result.truth["max_cell_voltage_V"] < 4.6
    )  # the hold alone would leave it at 16.8 - 3 x 3.75 = 5.5 V


def test_current_is_watched_until_the_interlock_has_stopped_it():
    result = simulate(load("charge"), inject=["voltage-stuck@2s", "pins-stuck@2s"])

    assert (result.cause, result.summary["off_warning"]) == ("voltage-sensor-stuck", None)
    assert result.truth["final_current_A"] == approx(0, abs=0.01)


def test_current_that_cannot_be_read_is_not_said_to_have_stopped():
    result = simulate(load("charge"), inject=["current-stuck@2s", "pins-stuck@2s"])

    assert "cannot read the current" in result.summary["off_warning"]
    assert result.truth["final_current_A"] == approx(0, abs=0.01)


def test_current_that_goes_on_after_the_last_step_is_a_trip_that_says_so():
    """The plant's interlock is slower than the bench file says."""
    recipe = {"name": "Test", "steps": [{"charge": "1 A", "for": "1 s"}]}
    setup, plant = (load(recipe, overrides=[f"interlock.timeout={time}"]) for time in ("5 ms", "1 s"))
    result = simulate(setup, plant=plant, inject=["pins-stuck@0.95s"])

    assert (result.summary["status"], result.cause) == ("tripped", "current-not-stopped")
    assert "NOT off" in result.summary["off_warning"]


def test_terminal_does_not_claim_what_was_not_confirmed(tmp_path):
    text = picycler(
        "run", "charge", "--inject", "adc-error@1s", "--out", "out", cwd=tmp_path, exit_status=3
    ).stdout

    assert json.loads((tmp_path / "out" / "run.json").read_text())["off_warning"] in text


def long(*values):
    return [pytest.param(value, marks=pytest.mark.long) for value in values]


def soak(*values):
    return [pytest.param(value, marks=pytest.mark.soak) for value in values]


SINGLE_CELLS = [mistake for mistake in mistakes() if mistake.cells == 1]
STRINGS = random.Random(0).sample([mistake for mistake in mistakes() if mistake.cells > 1], 30)


@pytest.mark.parametrize(
    "mistake",
    [*SINGLE_CELLS[::21], *long(*SINGLE_CELLS[1::4], *STRINGS), *soak(*SINGLE_CELLS[3::4])],
    ids=str,
)
def test_cell_under_the_wrong_file_stays_near_its_own_limits(mistake):
    passed, line = mistake.check()
    assert passed, line


@pytest.mark.parametrize("seed", [3, *long(*range(15, 24)), *soak(*range(4, 15))])
def test_salvaged_cell_completes_with_no_trip(seed):
    passed, line = Salvaged(seed).check()
    assert passed, line
