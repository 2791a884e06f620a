"""Takes the changes to and from summer time out of a log that was stamped by a local clock."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from controller.common.arrays import Floats
from controller.errors import InputError
from controller.logs.dates import S_PER_DAY
from controller.logs.table import LogColumns

# One zone for each set of dates and hours at which clocks change, or did until lately.
_ZONES = (
    "Europe/Oslo Europe/London Europe/Athens America/New_York Australia/Sydney Pacific/Auckland Asia/Jerusalem "
    "Asia/Beirut Asia/Tehran Africa/Cairo Africa/Casablanca America/Santiago America/Sao_Paulo America/Mexico_City"
)
_HOUR_S = 3600
_LONGEST_INTERVAL_S = 6 * _HOUR_S  # a longer one is a pause in the log, which says nothing of the clock


class ClockChange(NamedTuple):
    """At `local_s` the clock is moved by `shift_s`, which is positive in spring."""

    local_s: float
    shift_s: float
    zone: str


def remove_clock_changes(table: LogColumns, zone: ZoneInfo | None) -> None:
    """For dates with no UTC offset. Without a zone, a log that shows a change is refused."""
    time_s = table.columns["time"]
    shifts_s = np.zeros(len(time_s))
    for change in _changes(zone, time_s) if zone else ():
        if row := _first_row_after(table, change):
            shifts_s[row] += change.shift_s
            table.notes.append(
                f"{_describe(table, row, change.shift_s)} in {change.zone}; this was corrected."
            )
    # The zone that was given may be the wrong one.
    if not shifts_s.any() and not (zone and zone.key.endswith(("UTC", "GMT"))):
        _look_for_changes(table)
    _check_clock_was_not_set_back(table, time_s - np.cumsum(shifts_s))
    if zone is None:
        return
    # The result is UTC, so that the files of one test can be joined across a change.
    first = datetime.fromtimestamp(np.clip(time_s[0], 0, 2**32), UTC).replace(
        tzinfo=zone, fold=int(not shifts_s.any())
    )
    table.columns["time"] = time_s - np.cumsum(shifts_s) - (first.utcoffset() or timedelta()).total_seconds()


def remove_undated_clock_changes(table: LogColumns, zone: ZoneInfo | None) -> None:
    """A time of day has no date to look up, so a change is a jump of just one hour, on the hour, at night."""
    time_s = table.columns["time"]
    steps_s, shifts_s = np.diff(time_s), np.zeros(len(time_s))
    if time_s[0] < 60:  # this is the time since the start
        return
    now_s = datetime.now(UTC).timestamp()
    is_fixed = zone is not None and not any(_changes(zone, now_s - S_PER_DAY * np.arange(3650.0)))
    is_jump = (np.abs(steps_s - np.median(steps_s)) > _HOUR_S / 2) & (np.abs(steps_s) < 2 * _HOUR_S)
    for row in (np.flatnonzero(is_jump & (time_s[:-1] % S_PER_DAY < 4 * _HOUR_S))[:1000] + 1).tolist():
        usual_s = _usual_step_s(time_s, row)
        shift_s = np.copysign(_HOUR_S, steps_s[row - 1] - usual_s)
        true_s = steps_s[row - 1] - shift_s
        if not is_fixed and -time_s[row - 1] % _HOUR_S <= true_s <= 1.5 * usual_s + 1:
            if zone is None:
                raise _refusal(table, row, shift_s, "Europe/Oslo")
            shifts_s[row] = shift_s
            table.notes.append(f"{_describe(table, row, shift_s)}; this was corrected.")
    table.columns["time"] = time_s - np.cumsum(shifts_s)


def _look_for_changes(table: LogColumns) -> None:
    time_s, current_A = table.columns["time"], table.columns["current"]
    notes = {}
    for name in _ZONES.split():
        try:
            zone = ZoneInfo(name)
        except ZoneInfoNotFoundError:
            continue
        for change in _changes(zone, time_s):
            if not (row := _row_that_shows(time_s, change)):
                continue
            is_at_rest = np.abs(current_A[row - 1 : row + 1]).max() <= 1e-3 * np.abs(current_A).max()
            if change.shift_s < 0 or not (is_at_rest or time_s[row] - time_s[row - 1] > _LONGEST_INTERVAL_S):
                raise _refusal(table, row, change.shift_s, name)
            notes[row] = (
                f"The clock may have gone forward for summer time before line {table.lines[row]}. "
                f"To correct that, give the log's time zone, as in `--timezone {name}`."
            )
    table.notes += notes.values()


def _check_clock_was_not_set_back(table: LogColumns, time_s: Floats) -> None:
    """A clock that is set by hand, or follows a rule that we do not know, changes at another hour."""
    steps_s = np.diff(time_s)
    for row in (np.flatnonzero((steps_s < 0) & (steps_s >= -_HOUR_S))[:100] + 1).tolist():
        usual_s = _usual_step_s(time_s, row)
        if abs(steps_s[row - 1] + _HOUR_S - usual_s) < 0.05 * usual_s:
            raise table.error(
                int(table.lines[row]),
                "the clock goes back an hour here, as at the end of summer time",
                "Give the log's time zone with `--timezone`. If the clock was set by hand, split the file here.",
            )


def _changes(zone: ZoneInfo, time_s: Floats) -> Iterator[ClockChange]:
    """The changes within a day of the span of these local times."""

    def offset_s(utc_s: int) -> float:
        return (datetime.fromtimestamp(utc_s, zone).utcoffset() or timedelta()).total_seconds()

    first_s, last_s = np.clip([time_s.min() - S_PER_DAY, time_s.max() + S_PER_DAY], 0, 2**32).astype(np.int64)
    for start_s in range(first_s, last_s, 7 * S_PER_DAY):
        low_s, high_s = start_s, start_s + 7 * S_PER_DAY
        before_s, after_s = offset_s(low_s), offset_s(high_s)
        if before_s != after_s:
            while high_s - low_s > 1:
                middle_s = (low_s + high_s) // 2
                low_s, high_s = (middle_s, high_s) if offset_s(middle_s) == before_s else (low_s, middle_s)
            yield ClockChange(high_s + before_s, after_s - before_s, zone.key)


def _row_at(time_s: Floats, change: ClockChange) -> int:
    """The row that most likely follows the change, or 0 if no two rows lie on either side of it."""
    rows = np.flatnonzero((time_s[:-1] < change.local_s) & (time_s[1:] >= change.local_s + change.shift_s))
    return int(rows[np.argmin(time_s[rows + 1] - time_s[rows])]) + 1 if rows.size else 0


def _row_that_shows(time_s: Floats, change: ClockChange) -> int:
    """The row after the change, if the interval before it is more regular with the change taken out; else 0."""
    if not (row := _row_at(time_s, change)):
        return 0
    step_s, usual_s = time_s[row] - time_s[row - 1], _usual_step_s(time_s, row)
    misfit_s = abs(step_s - change.shift_s - usual_s)
    if change.shift_s < 0 <= step_s:  # a short interval alone is common, as at the end of a step
        return row if misfit_s < 0.05 * usual_s else 0
    return row if misfit_s < abs(step_s - usual_s) else 0


def _first_row_after(table: LogColumns, change: ClockChange) -> int:
    time_s = table.columns["time"]
    start_s, end_s = sorted((change.local_s, change.local_s + change.shift_s))
    inside = np.flatnonzero((time_s >= start_s) & (time_s < end_s))
    row = _row_at(time_s, change)
    if change.shift_s > 0:
        if not inside.size:
            return row
    elif row and time_s[row] < time_s[row - 1]:
        return row
    elif time_s[0] >= start_s or time_s[-1] < end_s:  # the log starts after the change, or ends before it
        return 0
    elif inside.size < 3:  # the rows are too far apart for the time to fall
        return row
    what = "skipped" if change.shift_s > 0 else "went through twice"
    raise table.error(
        int(table.lines[inside[0]]),
        f"the log runs straight through this hour, which the clocks of {change.zone} {what} because of summer time",
        "Check the zone. If the logger's clock does not follow summer time, give `--timezone UTC`.",
    )


def _usual_step_s(time_s: Floats, row: int) -> float:
    """The longer of the typical intervals just before this row's interval and just after it."""
    sides = np.diff(time_s[max(row - 4, 0) : row]), np.diff(time_s[row : row + 4])
    return max((float(np.median(side)) for side in sides if side.size), default=0.0)


def _describe(table: LogColumns, row: int, shift_s: float) -> str:
    way = "forward for summer time" if shift_s > 0 else "back at the end of summer time"
    return f"At line {table.lines[row]} the clock went {way}"


def _refusal(table: LogColumns, row: int, shift_s: float, example: str) -> InputError:
    way = "forward an hour here, as at the start" if shift_s > 0 else "back an hour here, as at the end"
    return table.error(
        int(table.lines[row]),
        f"the clock goes {way} of summer time (daylight saving time), and this clock change would falsify the charge",
        f"Give the log's time zone, as in `--timezone {example}`, or `--timezone UTC` if its clock did not change.",
    )
