"""A trace of current or power to follow. It drives a cell, so a bad row is refused, not dropped as in a log."""

from __future__ import annotations

from array import array
from dataclasses import dataclass
from pathlib import Path

from controller.parsing.refusal import Refusal, printable
from controller.parsing.textfile import read_blocks

MAX_PROFILE_BYTES = 64 << 20  # unpacked
MAX_PROFILE_ROWS = 1_000_000
_MOST_LINES = 3 * MAX_PROFILE_ROWS  # with blank lines and comments


@dataclass(frozen=True)
class ProfileTrace:
    unit: str  # "A" or "W"; positive charges
    time_s: array[float]  # from 0, strictly rising, at least two
    values: array[float]
    lines: array[int]  # where each row stands in the file
    is_reversed: bool = False  # by the voltage that was logged with it


def _check_length(path: Path) -> None:
    """Counting lines is far quicker than parsing them, and a small gzip file can hold many millions."""
    lines = 0
    for block in read_blocks(path, MAX_PROFILE_BYTES):
        if (lines := lines + block.count("\n")) > _MOST_LINES:
            raise Refusal(
                f"{printable(str(path))}: over {_MOST_LINES:,} lines, for a limit of {MAX_PROFILE_ROWS:,} rows",
                "Remove any blank lines, and thin or split the trace.",
            )


def read_trace(path: Path) -> ProfileTrace:
    """Of rows with the same time, the last one counts."""
    import numpy as np

    from controller.logs import Hints
    from controller.logs.sign import apply_states, check_sign
    from controller.logs.table import read_table

    _check_length(path)
    table = read_table(path, [["time"], ["current", "power"]], Hints(), MAX_PROFILE_BYTES)
    name = "current" if "current" in table.columns else "power"
    table.demand_units("time", name, has_options=False)
    if table.torn_line:
        raise table.error(
            table.torn_line, "this last row looks cut short", "Complete it, and end it with a new line."
        )
    for needed in ("time", name):
        if (missing := np.isnan(table.columns[needed])).any():
            raise table.not_a_number(int(np.argmax(missing)), needed)
    if len(table.lines) > MAX_PROFILE_ROWS:
        cause = f"more than the limit of {MAX_PROFILE_ROWS:,} rows"
        raise table.error(int(table.lines[MAX_PROFILE_ROWS]), cause, "Thin or split the trace.")
    steps_s = np.diff(table.columns["time"], append=np.inf)
    if (steps_s < 0).any():
        hint = "Sort the rows by time, or repair the file with `picycler convert`."
        raise table.error(int(table.lines[np.argmax(steps_s < 0) + 1]), "time runs backwards here", hint)
    table.keep(steps_s >= 1e-8)
    if len(table.lines) < 2:
        raise table.error(
            table.header.line, "a profile needs two or more times", "The last row's time ends it."
        )
    apply_states(table, name)
    time_s, values, voltage_V = table.columns["time"], table.columns[name], table.columns.get("voltage")
    return ProfileTrace(
        "A" if name == "current" else "W",
        array("d", (time_s - time_s[0]).round(9).tobytes()),
        array("d", values.tobytes()),
        array("q", table.lines.tobytes()),
        voltage_V is not None and check_sign(values, voltage_V) == "reversed",
    )
