"""The manual's keys and defaults are those of the models."""

import re
from contextlib import suppress
from typing import get_args

import pytest
from pydantic import TypeAdapter

from controller.config.curve import Curve
from controller.parsing.refusal import Refusal
from controller.parsing.schema import Model
from controller.parsing.units import parse_quantity
from controller.recipe.json_schema import FILES, forms
from controller.recipe.schema import Entry
from tests.docs import reference
from tests.docs.manual import PAGES, as_an_editor_reads, tables

KEYS = [key for kind in FILES for key in reference.file_keys(kind)]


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


def test_the_page_is_current():
    assert reference.PAGE.read_text(encoding="utf-8") == reference.page(), "Run `./dev reference`."


@pytest.mark.parametrize("kind", FILES)
def test_the_reference_has_the_models_keys_and_typing_a_default_changes_nothing(kind):
    listed = {key.path.replace("[]", ""): key.schema for key in reference.file_keys(kind)}
    known = dict(fields(FILES[kind]))
    assert listed.keys() - {"extends"} == known.keys()
    for path, field in known.items():
        if "default" in listed[path]:
            typed = TypeAdapter(field.rebuild_annotation()).validate_python(listed[path]["default"])
            assert typed == field.default, path


def key_rows():
    """Of the other pages' tables of keys: the keys that a row names in full, and its defaults."""
    for page in set(PAGES) - {reference.PAGE}:
        for header, *rows in tables(page):
            about = re.fullmatch(r"Keys?|(?:Key u|U)nder `(.*)`", header[0])
            if not about or header[1] not in ("Meaning", "Note"):
                continue
            paths = []
            for row in rows:
                names = re.findall("`(.*?)`", row[0])
                paths = [] if names else paths  # a row without keys goes on from the last
                for name in names:
                    group = paths[-1].rpartition(".")[0] if name[0] == "." else about[1] or ""
                    paths.append(f"{group}.{name.lstrip('.')}".lstrip("."))
                yield page.name, paths, row[2] if header[-1] == "Default" else ""


def is_default_of(text, key):
    default = key.schema.get("default")
    unit = next((form["x-unit"] for form in forms(key.schema) if "x-unit" in form), None)
    if unit:
        with suppress(Refusal):
            return parse_quantity(text, unit) == parse_quantity(default, unit)
    return as_an_editor_reads(text) == default


def test_keys_and_defaults_in_the_other_pages_tables_are_the_schemas():
    wrong, checked = [], 0
    for page, paths, defaults in key_rows():
        wrong += [(page, path) for path in paths if path not in {key.path for key in KEYS}]
        keys = [key for key in KEYS for path in paths if re.match(rf"{re.escape(path)}\b", key.path)]
        for part in re.split("[,;] ", defaults):
            if stated := re.fullmatch(r"`([^`]*)`(?::\D*)?|([\d.]+(?: \S+)?)", part):
                checked += 1
                if not any(is_default_of(stated[1] or stated[2], key) for key in keys):
                    wrong.append((page, paths, part))
    assert checked
    assert wrong == []
