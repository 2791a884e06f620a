"""The generated pages are current and complete, and their keys and defaults are those of the models."""

import re
from typing import get_args

import pytest
from pydantic import TypeAdapter

from controller.config.curve import Curve
from controller.lab.lab_file import LabFile
from controller.parsing.schema import Model
from controller.plan import Signal
from controller.recipe.json_schema import FILES
from controller.recipe.schema import Entry
from controller.records.events import StepResult
from controller.runtime.protection.tick_faults import FAULT_NAMES
from hil_rig.virtual_pi.wiring import RIG_FAULTS
from tests.docs import reference
from tests.docs.manual import ROOT, tables
from tests.docs.reference.hardware import board_faults
from tests.docs.reference.keys import file_keys, lab_keys
from tests.docs.reference.source import field_notes

GENERATED = [reference.INDEX, *sorted(reference.FOLDER.glob("*.md"))]


def models_in(annotation):
    if inner := get_args(annotation):
        return [model for one in inner for model in models_in(one)]
    is_group = isinstance(annotation, type) and issubclass(annotation, Model)
    return [annotation] if is_group and not issubclass(annotation, Curve) else []


def fields(model, prefix=""):
    for name, field in model.model_fields.items():
        path = prefix + (field.alias or name)
        yield path, field
        for inner in models_in(field.annotation):
            if not model is inner is Entry:
                yield from fields(inner, f"{path}.")


def test_the_generated_pages_are_current():
    made = reference.pages()
    assert {*made, reference.SCHEMATICS} == set(GENERATED), (
        "Run `./dev reference`, and delete any page that it does not make."
    )
    stale = [page.name for page, text in made.items() if page.read_text(encoding="utf-8") != text]
    assert stale == [], "Run `./dev reference`."


@pytest.mark.parametrize("page", GENERATED, ids=lambda page: page.name)
def test_a_generated_page_says_so_and_each_meaning_is_there_and_ends_its_sentence(page):
    assert "is generated" in page.read_text(encoding="utf-8").splitlines()[2]
    rows = [row for header, *rows in tables(page) if header[-1] == "Meaning" for row in rows]
    assert [row for row in rows if not re.search(r"[^.,;: ]\.$", row[-1])] == []


def test_every_fault_of_the_compiled_rig_is_described():
    assert board_faults().keys() == {f"`{name}`" for name in RIG_FAULTS}


def test_every_fault_that_the_product_raises_by_name_is_on_the_page_of_faults():
    sources = [*ROOT.glob("controller/**/*.py"), *ROOT.glob("drivers/**/*.py")]
    text = "".join(path.read_text(encoding="utf-8") for path in sources)
    raised = {*re.findall(r'(?:\.fault|InstrumentError)\(\s*"([a-z-]+)"', text), *FAULT_NAMES.values()}
    listed = {row[0].strip("`") for _, *rows in tables(reference.FOLDER / "faults.md") for row in rows}
    assert {"cell-short", "instrument-link"} <= raised <= listed


def test_the_lab_files_page_has_the_models_keys():
    assert {key.path.replace(".NAME", "") for key in lab_keys()} == dict(fields(LabFile)).keys()


def test_every_signal_that_can_end_a_step_is_described_as_an_end_reason():
    described = set(re.findall("`(.*?)`", field_notes(StepResult)["end_reason"]))
    assert described >= {signal.value for signal in Signal if signal is not Signal.ALL}


@pytest.mark.parametrize("kind", FILES)
def test_the_reference_has_the_models_keys_and_typing_a_default_changes_nothing(kind):
    listed = {key.path.replace("[]", ""): key.schema for key in file_keys(kind)}
    known = dict(fields(FILES[kind]))
    assert listed.keys() - {"extends"} == known.keys()
    for path, field in known.items():
        if "default" in listed[path]:
            typed = TypeAdapter(field.rebuild_annotation()).validate_python(listed[path]["default"])
            assert typed == field.default, path
