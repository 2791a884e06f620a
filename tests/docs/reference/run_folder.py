"""The run folder's files, columns and keys, from the declarations in controller/records."""

from typing import get_args

from controller.records import events, headings, layout, summary
from tests.docs.reference.json_output import KEY_HEADINGS, json_keys
from tests.docs.reference.markdown import Page, code, table
from tests.docs.reference.source import constant_notes, details, docstring

_FILE_ENDINGS = {"FILE": "", "STEM": ".csv", "FOLDER": "/"}  # by the last word of a constant's name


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
        rows = [row for row in json_keys(kind) if row[0] not in ("`time_s`", "`event`")]
        parts += [f"### {names}", docstring(kind), table(KEY_HEADINGS, rows)]
    parts += [
        "## run.json",
        table(KEY_HEADINGS, [*json_keys(summary.RunSettings), *json_keys(summary.Results)]),
    ]
    holds = "The files of a run folder, their columns, the events, and the keys of `run.json`."
    return Page("The run folder", holds, "the declarations and comments in `controller/records`", parts)
