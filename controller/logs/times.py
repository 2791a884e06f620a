"""Repairs a log's time, so that it never runs backwards."""

from zoneinfo import ZoneInfo

import numpy as np

from controller.common.arrays import Floats
from controller.logs.clock_changes import remove_clock_changes, remove_undated_clock_changes
from controller.logs.dates import S_PER_DAY
from controller.logs.table import LogColumns

_LONGEST_GLITCH = 8  # rows
_EPOCH_S = 5e8  # a larger time is taken to be Unix time
_LOCAL_DATES = ("iso", "year first", "year last", "serial")
_S_PER_YEAR = 365.25 * S_PER_DAY
_LONGEST_TEST_YEARS = 3


def repair_time(table: LogColumns, zone: ZoneInfo | None = None) -> None:
    time_s, is_local = table.columns["time"], table.time_form in _LOCAL_DATES
    steps_s = np.diff(time_s)
    # In a log that runs backwards, the end of summer time is a rise of less than an hour.
    rises = np.count_nonzero(steps_s > 0)
    is_falling = not rises or (is_local and steps_s.max() < 3600 and 10 * rises < np.count_nonzero(steps_s))
    if len(steps_s) > 2 and is_falling and steps_s.any():
        table.keep(slice(None, None, -1))
        table.notes.append("The rows ran from newest to oldest, and were turned round.")
    if is_local:
        remove_clock_changes(table, zone)
    elif table.time_form == "clock" and time_s.max() < S_PER_DAY:
        _cross_midnights(table)
        remove_undated_clock_changes(table, zone)
    elif zone:
        table.notes.append("The time is not that of a local clock, so --timezone was not needed.")
    _repair_backward_steps(table)
    if (time_s := table.columns["time"])[0] > _EPOCH_S:
        table.start_unix_s = float(time_s[0])
        table.columns["time"] = (time_s - time_s[0]).round(6)
    if repeats := np.count_nonzero(np.diff(time_s) == 0):
        table.notes.append(f"Repeated time stamps ({repeats:,}) were kept.")
    if (years := (time_s[-1] - time_s[0]) / _S_PER_YEAR) > _LONGEST_TEST_YEARS:
        row = np.argmax(np.diff(time_s)) + 1
        table.notes.append(
            f"The log spans {years:,.0f} years, which is unlikely. Check the unit of the time (`--unit time=`), "
            f"and its largest jump, at line {table.lines[row]}."
        )


def _cross_midnights(table: LogColumns) -> None:
    time_s = table.columns["time"]
    midnights = (time_s[:-1] > S_PER_DAY - 3600) & (time_s[1:] < 3600)
    if midnights.any():
        time_s[1:] += S_PER_DAY * np.cumsum(midnights)
        table.notes.append("The time was taken as the time of day, across midnight.")


def _repair_backward_steps(table: LogColumns) -> None:
    time_s = table.columns["time"]
    falls = (np.flatnonzero(np.diff(time_s) < 0) + 1).tolist()
    if not falls:
        return
    glitches = {row: _glitch(time_s, row) for row in falls}
    usual_s = float(np.percentile(np.abs(np.diff(time_s)), 90))
    from_zero = [row for row in falls if 0 <= time_s[row] <= 2 * usual_s]
    # Among restarts, a short step looks like a glitch.
    are_steps = 2 * sum(glitches[row] is None for row in from_zero) >= len(from_zero)
    restarts = {row for row in from_zero if are_steps or glitches[row] is None}
    kept, shift_s = np.ones(len(time_s), bool), np.zeros(len(time_s))
    for row, glitch in glitches.items():
        if row in restarts:
            shift_s[row] = time_s[row - 1]
        elif glitch is not None:
            kept[glitch] = False
    table.columns["time"] = time_s + np.cumsum(shift_s)
    if restarts:
        first = table.lines[min(restarts)]
        table.notes.append(
            f"The time starts again from 0 ({len(restarts):,} times, first at line {first}); the parts were joined."
        )
    if not kept.all():
        first = table.lines[np.argmin(kept)]
        table.notes.append(
            f"{np.count_nonzero(~kept):,} rows with a glitched time were dropped, the first at line {first}."
        )
        table.keep(kept)
    if len(table.lines) < 2:
        raise table.error(table.header.line, "time runs backwards in these rows", "Sort them by time.")
    if (left := np.flatnonzero(np.diff(table.columns["time"]) < 0)).size:
        hint = "Sort the rows, split the file there, or choose another column with `--column time=HEADING`."
        raise table.error(int(table.lines[left[0] + 1]), "time runs backwards here", hint)


def _glitch(time_s: Floats, row: int) -> slice | None:
    """The fewest rows, on one side of a fall, without which time would go on rising."""
    for count in range(1, _LONGEST_GLITCH + 1):
        if row + count < len(time_s) and time_s[row + count] >= time_s[row - 1]:
            return slice(row, row + count)
        if row - count > 0 and time_s[row - count - 1] <= time_s[row]:
            return slice(row - count, row)
    return slice(row, row + 1) if row == len(time_s) - 1 else slice(0, 1) if row == 1 else None
