"""The JSON Schemas accept the files that people write, and mark their slips."""

from copy import deepcopy
from functools import cache

import pytest
from jsonschema import Draft7Validator

from controller.parsing.presets import presets
from controller.recipe.json_schema import FILES
from controller.recipe.schema import Recipe
from tests.docs.manual import ROOT, as_an_editor_reads, examples, kind_of, schema_of, whole

FOLDERS = {"recipe": "recipes", "bench": "benches", "cell": "cells"}


@cache
def validator(kind):
    return Draft7Validator(schema_of(kind))


def read(path):
    return as_an_editor_reads(path.read_text(encoding="utf-8"))


def groups(data):
    if isinstance(data, dict):
        yield data
    for inner in data.values() if isinstance(data, dict) else data if isinstance(data, list) else ():
        yield from groups(inner)


@pytest.mark.parametrize("kind", FILES)
def test_the_schema_is_valid_and_every_preset_fits_it(kind):
    Draft7Validator.check_schema(schema_of(kind))
    for preset in presets(FOLDERS[kind]):
        validator(kind).validate(read(preset.path))


@pytest.mark.parametrize("name", ["cell", "cycle", "tour"])
def test_the_shared_examples_fit(shared, name):
    data = read(shared / f"examples/{name}.yaml")
    validator(kind_of(data)).validate(data)


@pytest.mark.parametrize("example", examples(), ids=str)
def test_the_manuals_examples_fit(example):
    kind, text = whole(example.text)
    validator(kind).validate(as_an_editor_reads(text))


@pytest.mark.parametrize(
    ("kind", "name"), [("bench", "buck"), ("bench", "pack"), ("cell", "lead-acid"), ("recipe", "hppc")]
)
def test_a_misspelt_key_in_any_group_is_marked(kind, name):
    data = read(ROOT / "configs" / FOLDERS[kind] / f"{name}.yaml")
    for index in range(len(list(groups(data)))):
        wrong = deepcopy(data)
        group = list(groups(wrong))[index]
        key = next(iter(group))
        group[key + key[-1]] = group[key]
        assert not validator(kind).is_valid(wrong), key


@pytest.mark.parametrize(
    "step",
    [
        "impedance",
        "impedance: auto",
        "CHARGE at 1 A for 5 minutes",
        "{rest: , until: [temperature < 30 degC, time > 1 h]}",
        "{discharge: 1C or less, log: 1 s, balance: true}",
        "{rest: 1 s, log: {voltage: null}}",
        "{profile: a.csv, scale: 40 %}",
        "{repeat: forever, for: 1 h, steps: [Rest for 1 s]}",
        "{repeat: 3 times, steps: [{repeat: 1e6, steps: [balance: 1 %]}]}",
    ],
)
def test_a_shorthand_that_the_loader_takes_is_not_marked(step):
    data = as_an_editor_reads(f"name: 18650\nsteps:\n- {step}")
    Recipe.model_validate(data)
    validator("recipe").validate(data)


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("recipe", "steps: [charge: 500]"),
        ("recipe", "steps: [Chrage at 1C for 1 h]"),
        ("recipe", "steps: [{charge: 1C, until: 4.2 V}]"),
        ("recipe", "steps: [{impedance: auto, points: 0}]"),
        ("recipe", "name: No steps"),
        ("bench", "extends: bukc"),
        ("bench", "{extends: buck, control: {law: pid}}"),
        ("bench", "{extends: buck, limits: {voltage: [1 V]}}"),
        ("bench", "{extends: buck, hardware: {outputs: [driver: pwm]}}"),
    ],
)
def test_a_slip_is_marked(kind, text):
    assert not validator(kind).is_valid(as_an_editor_reads(text))


def test_a_required_key_may_be_left_out_only_with_extends():
    bench = read(ROOT / "configs/benches/buck.yaml")
    del bench["hardware"]["adc"]["current"]["scale"]
    assert not validator("bench").is_valid(bench)
    validator("bench").validate(bench | {"extends": "buck"})
