"""The checks before power, and the slow ones of the supervisor."""

import csv

import pytest
from pytest import approx

from controller.recipe.loading import load
from tests.end_to_end.harness import RunRecipe
from tests.runtime.protection.bench import Result, simulate
from tests.samples import CELL, Files, recipe_of

CHARGE = recipe_of("{charge: 2 A, for: 10 s}")


def assert_never_powered(result: Result, cause: str) -> None:
    assert (result.summary["status"], result.cause) == ("tripped", cause)
    assert result.truth["max_abs_current_A"] < 0.001
    assert result.summary["steps"] == []


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("cell-removed", "no-cell"),
        ("voltage-open", "no-cell"),
        ("reverse-polarity", "reverse-polarity"),
        ("thermistor-open", "thermistor-open"),
        ("bus-sag", "bus-out-of-range"),
        ("adc-error", "adc-error"),
    ],
)
def test_fault_that_is_there_at_the_start_is_never_powered(files: Files, fault: str, cause: str):
    result = simulate(files.load(CHARGE), inject=[f"{fault}@0"])

    assert (result.summary["status"], result.cause) == ("tripped", cause)
    assert result.summary["steps"] == []
    assert result.truth["off_after_s"] == 0


def test_full_nmc_cell_named_as_lfp_is_refused(files: Files):
    cell = CELL.replace("nmc", "lfp").replace("charge_voltage: 4.2 V", "charge_voltage: 3.65 V")

    assert_never_powered(simulate(files.load(CHARGE, cell=cell), soc=0.9), "implausible-voltage")


@pytest.mark.parametrize(("ambient", "cause"), [(-5, "under-temperature"), (55, "over-temperature")])
def test_cell_outside_its_temperatures_is_never_charged(files: Files, ambient: int, cause: str):
    assert_never_powered(simulate(files.load(CHARGE, f"ambient={ambient} degC")), cause)


def test_lithium_cell_that_turns_cold_stops_charging(files: Files):
    result = simulate(files.load(CHARGE), probe=lambda t: 2 - t)

    assert result.cause == "under-temperature"
    # It passes 0 °C at 2 s on the bench's clock and trips 0.5 s later. Test time began at 0.3 s on that clock.
    assert result.summary["fault"]["time_s"] == approx(2.2, abs=0.11)
    assert "plates" in result.summary["fault"]["message"]


def test_one_wild_temperature_reading_does_not_trip(files: Files):
    result = simulate(files.load(CHARGE), probe=lambda t: -100 if 3 < t < 3.15 else 25)

    assert result.summary["status"] == "completed"


@pytest.mark.parametrize(("reaction", "current_A"), [("warn", 2), ("derate", 1)])
def test_hot_cell_warns_once_and_derates_if_asked(files: Files, reaction: str, current_A: float):
    half_way = "ambient=48.5 degC"  # through the 3 K below the limit
    result = simulate(files.load(CHARGE, half_way, f"protection.when_hot={reaction}"))

    assert (result.summary["status"], result.named("warning")) == ("completed", ["hot"])
    assert result.summary["steps"][0]["charge_Ah"] == approx(current_A * 10 / 3600, rel=0.02)


def test_derating_ends_when_the_cell_has_cooled(files: Files):
    setup = files.load(recipe_of("rest: 2 s", "{charge: 2 A, for: 2 s}"), "protection.when_hot=derate")
    result = simulate(setup, probe=lambda t: 49 if t < 1.5 else 45)

    assert result.summary["steps"][1]["charge_Ah"] == approx(2 * 2 / 3600, rel=0.01)


def test_more_charge_than_the_cell_can_hold_trips(files: Files):
    setup = files.load(recipe_of("{charge: 2 A, for: 60 s}"))
    small = files.load(
        recipe_of("{charge: 2 A, for: 60 s}"),
        cell=CELL.replace("2 Ah", "10 mAh").replace("2C", "4 A").replace("4C", "4 A"),
    )
    result = simulate(small, plant=setup, soc=0.85)  # the voltage never says that it is full

    assert result.cause == "overcharge"
    assert result.summary["fault"]["time_s"] == approx(1.4 * 0.010 * 3600 / 2, abs=0.2)


def test_step_that_cannot_end_times_out(files: Files):
    result = simulate(files.load(recipe_of("{charge: 1 A, timeout: 2 s}")))

    assert (result.cause, result.summary["fault"]["time_s"]) == ("step-timeout", approx(2, abs=0.001))


def test_leads_unlike_those_of_the_bench_file_trip(files: Files):
    result = simulate(files.load(CHARGE), plant=files.load(CHARGE, "stage.lead_resistance=60 mOhm"))

    assert result.cause == "voltage-mismatch"


def test_comparator_alone_stops_the_current_when_the_computers_pins_are_stuck():
    setup = load({"steps": [{"discharge": "1C", "for": "2 s"}], "name": "Discharge"})
    result = simulate(setup, inject=["pins-stuck@1s", "bus-sag@1s"])

    assert result.truth["off_after_s"] < 0.01
    assert result.truth["max_abs_current_A"] <= 13.01


def test_trip_exits_with_3_names_its_cause_and_saves_the_black_box(run_recipe: RunRecipe):
    run = run_recipe(CHARGE, "--inject", "voltage-open@1s", cell="nmc", exit_status=3)
    with (run.folder / "blackbox.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))

    assert "sense leads" in run.stdout + run.stderr
    assert [row["Enabled / 1"] for row in rows] == ["1"] * 500 + ["0"] * 101
    assert float(rows[500]["Test Time / s"]) == approx(run.summary["fault"]["time_s"])
