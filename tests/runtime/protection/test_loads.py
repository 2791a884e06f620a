"""Pre-charge, and the loads that stand in for a cell."""

import pytest
from pytest import approx

from tests.runtime.protection.bench import simulate
from tests.samples import CELL, Files, recipe_of

# 2 V when empty; it reaches its 3 V cutoff at 0.1 %, after 18 s at C/5.
FLAT = CELL.replace("2 Ah", "0.5 Ah").replace(
    "[0, 0.5, 1], values: [2.9,", "[0, 0.001, 0.5, 1], values: [2, 3,"
)
PRECHARGE = "precharge: {from: 1.5 V, current: C/5, time: 60 s}\n"
CHARGE = recipe_of("{charge: 1C, for: 2 s}")
RESISTOR = """\
name: 2 Ohm resistor
load: resistor
capacity: 1 Ah                # only defines 1C
charge_voltage: 8 V
cutoff_voltage: 0.1 V
limits:
  voltage: [-0.2 V, 9 V]
  charge_current: 4 A
  discharge_current: 1 A
  temperature: [0 degC, 80 degC]
model:
  ocv: 0 V
  r0: 2 Ohm
  thermal: {heat_capacity: 200 J/K, resistance: 2 K/W}
"""


def test_flat_cell_is_refused_without_a_precharge(files: Files):
    assert simulate(files.load(CHARGE, cell=FLAT), soc=0).cause == "implausible-voltage"


def test_flat_cell_is_brought_to_its_cutoff_gently_before_the_recipe(files: Files):
    result = simulate(files.load(CHARGE, cell=FLAT + PRECHARGE), soc=0)
    first, second = result.summary["steps"]

    assert (result.summary["status"], first["type"], second["type"]) == ("completed", "PRECHARGE", "CC_CHG")
    assert first["charge_Ah"] / first["duration_s"] * 3600 == approx(0.1, rel=0.02)
    assert first["duration_s"] == approx(18, abs=0.5)


def test_healthy_cell_skips_the_precharge(files: Files):
    result = simulate(files.load(CHARGE, cell=FLAT + PRECHARGE))

    assert (result.summary["status"], result.summary["duration_s"]) == ("completed", approx(2, abs=0.01))


def test_precharge_is_bounded_in_time(files: Files):
    result = simulate(files.load(CHARGE, cell=FLAT + PRECHARGE.replace("60 s", "3 s")), soc=0)

    assert (result.cause, result.summary["fault"]["time_s"]) == ("step-timeout", approx(3, abs=0.001))


def test_cell_below_the_precharges_own_floor_is_refused(files: Files):
    result = simulate(files.load(CHARGE, cell=FLAT + PRECHARGE.replace("1.5 V", "2.2 V")), soc=0)

    assert (result.cause, result.summary["steps"]) == ("implausible-voltage", [])


def test_voltage_limit_is_back_after_the_precharge(files: Files):
    setup = files.load(recipe_of("rest: 20 s"), cell=FLAT + PRECHARGE)
    relaxing = FLAT.replace("r: 15 mOhm, c: 2000 F", "r: 8 Ohm, c: 0.1 F")  # by 0.8 V
    result = simulate(setup, soc=0, plant=files.load(CHARGE, cell=relaxing))

    assert result.cause == "under-voltage"
    assert [step["type"] for step in result.summary["steps"]] == ["PRECHARGE", "REST"]


def test_resistor_follows_ohms_law(files: Files):
    recipe = recipe_of("{charge: 1.5 A, for: 2 s}", "{charge: 3 A, hold: 5 V, for: 2 s}", "rest: 1 s")
    result = simulate(files.load(recipe, cell=RESISTOR))
    current, held, _ = result.summary["steps"]

    assert result.summary["status"] == "completed", result.summary["fault"]
    assert current["end_voltage_V"] == approx(3, rel=0.005)
    assert held["charge_Ah"] == approx(2.5 * 2 / 3600, rel=0.02)


def test_real_cell_where_a_resistor_was_declared_is_refused(files: Files):
    result = simulate(files.load(CHARGE, cell=RESISTOR), plant=files.load(CHARGE))

    assert (result.cause, result.summary["steps"]) == ("implausible-voltage", [])


def test_resistor_keeps_the_other_checks(files: Files):
    result = simulate(files.load(CHARGE, cell=RESISTOR), inject=["current-stuck@1s"])

    assert result.cause == "current-sensor-stuck"


def test_dummy_battery_takes_any_charge(files: Files):
    dummy = RESISTOR.replace("load: resistor", "load: dummy").replace("ocv: 0 V", "ocv: 3 V")
    result = simulate(files.load(recipe_of("{charge: 1 A, for: 10 s}"), cell=dummy.replace("1 Ah", "1 mAh")))

    assert result.summary["status"] == "completed", result.summary["fault"]
    assert result.summary["steps"][0]["end_voltage_V"] == approx(3 + 2, rel=0.005)


def test_documented_resistor_is_the_one_tested(pytestconfig: pytest.Config):
    assert RESISTOR in (pytestconfig.rootpath / "docs/safety.md").read_text(encoding="utf-8")
