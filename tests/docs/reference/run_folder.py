"""The run folder's files, columns and keys, from the declarations in controller/records."""

from collections.abc import Iterator
from types import NoneType, UnionType
from typing import Literal, NotRequired, Union, get_args, get_origin, is_typeddict

from controller.records import events, headings, layout, summary
from tests.docs.reference.markdown import Page, code, table
from tests.docs.reference.source import constant_notes, details, docstring, field_notes

_FILE_ENDINGS = {"FILE": "", "STEM": ".csv", "FOLDER": "/"}  # by the last word of a constant's name
_JSON_TYPES = {str: "text", float: "number", int: "integer", bool: "boolean", NoneType: "null", list: "list"}
_KEY_HEADINGS = ("Key", "Value", "Meaning")


def page() -> Page:
    files = [
        (code(getattr(layout, name) + _FILE_ENDINGS[kind]), note)
        for name, note in constant_notes(layout).items()
        if (kind := name.rpartition("_")[2]) in _FILE_ENDINGS
    ]
    columns = {
        name: (code(getattr(headings, name)), note)
        for name, note in constant_notes(headings).items()
        if not name.endswith("_PREFIX")
    }
    of_impedance = [name for name in columns if name.startswith("IMPEDANCE_")]
    parts = [
        f"The format's version is {layout.FORMAT}, and the checkpoint's is {layout.CHECKPOINT_FORMAT}.",
        "## Files",
        table(("File", "Meaning"), files),
        "## Rows",
        table(("Column", "Meaning"), [row for name, row in columns.items() if name not in of_impedance]),
        details(headings),
        "## Impedance",
        table(("Column", "Meaning"), [columns[name] for name in ("TIME", "STEP", *of_impedance)]),
        "## Events",
        "Every event has the test time in `time_s`, and its kind in `event`.",
    ]
    for kind in get_args(events.Event):
        names = ", ".join(get_args(kind.__annotations__["event"]))
        rows = [row for row in _keys(kind) if row[0] not in ("`time_s`", "`event`")]
        parts += [f"### {names}", docstring(kind), table(_KEY_HEADINGS, rows)]
    parts += ["## run.json", table(_KEY_HEADINGS, [*_keys(summary.RunSettings), *_keys(summary.Results)])]
    holds = "The files of a run folder, their columns, the events, and the keys of `run.json`."
    return Page("The run folder", holds, "the declarations and comments in `controller/records`", parts)


def _keys(kind: type, prefix: str = "") -> Iterator[tuple[str, str, str]]:
    notes = field_notes(kind)
    for name, declared in kind.__annotations__.items():
        hint = get_args(declared)[0] if get_origin(declared) is NotRequired else declared
        optional = " (optional)" * (name in kind.__optional_keys__)
        yield code(prefix + name), _value(hint) + optional, notes[name]
        for form in _forms(hint):
            if is_typeddict(form) and form.__module__ == kind.__module__:
                yield from _keys(form, f"{prefix}{name}.")


def _forms(hint) -> tuple:
    return get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)


def _value(hint) -> str:
    if get_origin(hint) is Literal:
        return ", ".join(map(code, get_args(hint)))
    words = (_JSON_TYPES.get(get_origin(form) or form, "object") for form in _forms(hint))
    return " or ".join(dict.fromkeys(words))
