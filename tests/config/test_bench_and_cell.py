"""Bench and cell files, and `--set`."""

import pytest
from pytest import approx

from controller.config.bench import Bench
from controller.config.cell import Cell
from controller.errors import InputError
from controller.parsing.presets import presets
from controller.parsing.schema import Model
from controller.recipe.loading import load, load_bench, load_cell
from controller.recipe.schema import Recipe
from tests.samples import CELL, Files, recipe_of


def test_overrides_are_read_as_yaml_with_units():
    bench = load_bench("buck", ["Loop.Rate=10kHz", "limits.voltage=[1 V, 5 V]", "cells=2", "ambient=30,5 °C"])
    assert (bench.loop.rate_Hz, bench.limits.voltage_V, bench.cells, bench.ambient_degC) == (
        1e4,
        (1, 5),
        2,
        30.5,
    )
    assert bench.stage.inductance_H == 220e-6


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("loop.rate", "needs a key and a value"),
        ("loop.rate=5000", "`5000 Hz`"),
        ("loop.rate=1 Hz", "Use 10 Hz to 200 kHz"),
        ("lop.rate=1kHz", "Did you mean `loop`?"),
        ("loop.rate.x=1", "`loop.rate` has no keys"),
        ("control.law=pid", "Did you mean `pi`?"),
        ("cells=25", "less than or equal to 24"),
        ("cells=true", "not a whole number"),
        ("limits.charge_current=25 A", "sensor cannot see a limit of 25 A"),
        ("limits.voltage=[0,3 V, 5 V]", "Write `0.3 V`"),
        ("stage.bus=30 V", "bus sensor cannot read 30 V"),
    ],
)
def test_bad_override_names_the_option(override: str, words: str):
    with pytest.raises(InputError) as caught:
        load_bench("buck", [override])
    assert str(caught.value).startswith(f"--set {override}: ")
    assert words in str(caught.value)


def test_a_benchs_cell_is_found_beside_the_bench(files: Files):
    buck = next(preset for preset in presets("benches") if preset.name == "buck").path.read_text("utf-8")
    files.write("lab/round.yaml", CELL)
    bench = files.write("lab/bench.yaml", buck.replace("cell: nmc", "cell: round.yaml"))
    assert load("charge", bench=bench).cell.name == "Round"


def test_cell_defaults_follow_its_capacity_and_model(files: Files):
    cell = load_cell(files.write("cell.yaml", CELL.replace("2 Ah", "20 Ah")))
    assert (cell.limits.charge_current_A, cell.limits.discharge_current_A) == (40, 80)
    assert cell.storage_voltage_V == 3.7
    # Eight times the volume of 2.5 Ah has four times the area.
    assert (cell.model.thermal.heat_capacity_J_per_K, cell.model.thermal.resistance_K_per_W) == (360, 15 / 4)


def test_a_cell_needs_no_model(files: Files):
    cell = load_cell(files.write("cell.yaml", CELL.split("model:")[0]))
    assert (cell.model, cell.storage_voltage_V) == (None, 3.8)


@pytest.mark.parametrize(
    ("curve", "milliohms"),
    [
        ("30 mOhm", [30, 30, 30, 30]),
        ("{polynomial: [0.04, -0.02, 0.01]}", [40, 35.625, 32.5, 30]),
        ("{soc: [20 %, 0.4, 0.6], values: [40 mOhm, 0.02, 30 mΩ]}", [40, 35, 25, 30]),
    ],
)
def test_curve_interpolates_and_holds_its_ends(files: Files, curve: str, milliohms: list[float]):
    r0 = load_cell(files.write("cell.yaml", CELL.replace("30 mOhm", curve))).model.r0_Ohm
    assert [1000 * r0.at(soc) for soc in (-1, 0.25, 0.5, 2)] == approx(milliohms)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("2 Ah", "2000", 3, "has no unit"),
        ("capacity: 2 Ah", "capacity_Ah: 2", 3, "Did you mean `capacity`?"),
        ("capacity: 2 Ah", "", 1, "`capacity` is missing"),
        ("nmc", "zinc", 2, "not a known `chemistry`"),
        ("4.2 V", "4.35 V", 4, "outside this cell's limits"),
        ("cutoff_voltage: 3 V", "cutoff_voltage: 4.2 V", 5, "not below"),
        ("[2.5 V, 4.25 V]", "[2,5 V, 4,25 V]", 7, "Write `2.5 V`"),
        ("[2.5 V, 4.25 V]", "[4.25 V, 2.5 V]", 7, "[low, high]"),
        ("2C", "2", 8, "`2 A` or `2 C`"),
        ("[0, 0.5, 1]", "[0, 50, 100]", 12, "`0.2` or `20 %`"),
        ("[0, 0.5, 1]", "[1, 0.5, 0]", 12, "must rise"),
        ("[0, 0.5, 1]", "[0, 1]", 12, "2 `soc` and 3 `values`"),
        ("[2.9, 3.7, 4.22]", "[2,9, 3,7, 4,22]", 12, "Write `2.9`"),
        ("[2.9, 3.7, 4.22]", "[4.22, 3.7, 2.9]", 12, "OCV falls"),
        ("30 mOhm", "30", 13, "has no unit"),
        ("30 mOhm", "{polynomial: [0.03, -0.06]}", 13, "at 50 % SOC"),
        ("{r: 15 mOhm, c: 2000 F}", "{r: 15 mOhm, c: 2000 F}, " * 5, 14, "at most 4"),
    ],
)
def test_mistake_in_a_cell_names_its_line(files: Files, old: str, new: str, line: int, words: str):
    message = files.refusal(recipe_of("rest: 1 s"), cell=CELL.replace(old, new))
    assert message.startswith(f"cell.yaml:{line}:")
    assert words in message


@pytest.mark.parametrize("model", [Bench, Cell, Recipe])
def test_json_schema_describes_every_key(model: type[Model]):
    schema = model.model_json_schema()
    groups = [schema, *schema["$defs"].values()]
    assert [
        key for g in groups for key, field in g["properties"].items() if not field.get("description")
    ] == []
