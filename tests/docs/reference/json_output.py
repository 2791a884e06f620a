"""The keys of JSON documents, from their TypedDicts or dataclasses and the comments in them."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from types import NoneType, UnionType
from typing import Literal, NotRequired, Union, get_args, get_origin, is_typeddict

from controller.analysis.results import Analysis
from controller.common.arrays import Floats
from controller.core.timing import WallTiming
from controller.latency.measure import Measurement, RateSweep
from controller.tuning.study import StudyDocument
from tests.docs.reference.markdown import Page, code, table
from tests.docs.reference.source import docstring, field_notes

KEY_HEADINGS = ("Key", "Value", "Meaning")
_JSON_TYPES = {str: "text", float: "number", int: "integer", bool: "boolean", NoneType: "null", list: "list"}


def page() -> Page:
    latency = list(json_keys(Measurement))
    parts = [
        "## analyse",
        table(KEY_HEADINGS, _dataclass_keys(Analysis)),
        "## tune",
        docstring(StudyDocument),
        table(KEY_HEADINGS, json_keys(StudyDocument, with_lists=True)),
        "## latency",
        f"{docstring(Measurement)} {docstring(WallTiming)}",
        table(KEY_HEADINGS, latency),
        "### A sweep of rates",
        f"{docstring(RateSweep)} It adds these keys.",
        table(KEY_HEADINGS, [row for row in json_keys(RateSweep) if row not in latency]),
    ]
    holds = "The keys that `picycler analyse`, `picycler tune` and `picycler latency` print with `--json`."
    source = "the declarations in `controller/analysis`, `controller/tuning` and `controller/latency`"
    return Page("JSON output", holds, source, parts)


def json_keys(kind: type, prefix: str = "", *, with_lists: bool = False) -> Iterator[tuple[str, str, str]]:
    """A group is opened if it is declared beside its owner. `with_lists` opens every group, and lists of them."""
    notes = field_notes(kind)
    for name, declared in kind.__annotations__.items():
        hint = get_args(declared)[0] if get_origin(declared) is NotRequired else declared
        optional = " (optional)" * (name in kind.__optional_keys__)
        yield code(prefix + name), _value(hint) + optional, notes[name].replace("None", "null")
        for form in _forms(hint):
            if is_typeddict(form) and (with_lists or form.__module__ == kind.__module__):
                yield from json_keys(form, f"{prefix}{name}.", with_lists=with_lists)
            elif with_lists and get_origin(form) is list and is_typeddict(item := get_args(form)[0]):
                yield from json_keys(item, f"{prefix}{name}[].", with_lists=True)


def _dataclass_keys(kind: type, prefix: str = "") -> Iterator[tuple[str, str, str]]:
    """The items of a list are opened where their class first appears."""
    notes, opened = field_notes(kind), set()
    for field in fields(kind):
        is_list = field.type == Floats or get_origin(field.type) is tuple
        value = "list" if is_list else _value(field.type)
        yield code(prefix + field.name), value, notes[field.name].replace("None", "null")
        if (
            get_origin(field.type) is list
            and is_dataclass(item := get_args(field.type)[0])
            and item not in opened
        ):
            opened.add(item)
            yield from _dataclass_keys(item, f"{prefix}{field.name}[].")


def _forms(hint) -> tuple:
    return get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)


def _value(hint) -> str:
    if get_origin(hint) is Literal:
        return ", ".join(map(code, get_args(hint)))
    words = (_JSON_TYPES.get(get_origin(form) or form, "object") for form in _forms(hint))
    return " or ".join(dict.fromkeys(words))
