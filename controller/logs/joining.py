"""Joins the logs of one test that was saved in several files."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from controller.logs.log import Log
from controller.parsing.refusal import Refusal, printable

_SAME_TIME_S = 0.002
_SAME_V, _SAME_CURRENT = 0.001, 0.002  # the current as a share of the largest
_LONGEST_SEAM = 5  # usual intervals between rows; a longer seam is a gap
_CLOCK_SLACK_S = 2.0  # testers round their dates to whole seconds
_OTHER_BATTERY = 1.8  # the ratio of two voltage ranges
_NOTABLE_JUMP, _IMPOSSIBLE_JUMP = 0.1, 2 / 3  # shares of the highest voltage


def join_logs(parts: Sequence[Log], path: Path) -> Log:
    """Charge is added up from each part's own, so it does not matter whether the tester's counters restart."""
    by_tester = {part.tester: part for part in parts if part.tester not in ("", "BDF")}
    if len(by_tester) > 1:
        first, second, *_ = by_tester.values()
        raise _not_one_test(first, second, f"one is from {first.tester} and the other from {second.tester}")
    parts, order = _in_order(parts)
    notes = [f"{len(parts)} files were joined {order}: {', '.join(map(_name, parts))}."]
    for note in dict.fromkeys(note for part in parts for note in part.notes):
        names = [_name(part) for part in parts if note in part.notes]
        notes.append(note if len(names) == len(parts) else f"{', '.join(names)}: {note}")
    if len({part.cycle is None for part in parts}) > 1:
        notes.append("Only some of the files number their cycles, so the numbers were not used.")
        parts = [replace(part, cycle=None) for part in parts]
    placed = [parts[0]]
    for before, part in pairwise(parts):
        placed.append(_placed(part, before, placed[-1], notes))
    degC = np.concatenate(
        [np.full(len(p.time_s), np.nan) if p.temperature_degC is None else p.temperature_degC for p in placed]
    )
    cycles = [part.cycle for part in placed if part.cycle is not None]
    return replace(
        parts[0],
        path=path,
        time_s=np.concatenate([part.time_s for part in placed]),
        voltage_V=np.concatenate([part.voltage_V for part in placed]),
        current_A=np.concatenate([part.current_A for part in placed]),
        net_Ah=np.concatenate([part.net_Ah for part in placed]),
        temperature_degC=None if np.isnan(degC).all() else degC,
        cycle=np.concatenate(cycles) if cycles else None,
        notes=tuple(notes),
    )


def _name(part: Log) -> str:
    return printable(part.path.name)


def _not_one_test(first: Log, second: Log, cause: str) -> Refusal:
    return Refusal(
        f"{_name(first)} and {_name(second)} cannot be parts of one test: {cause}",
        "Give only the files of one test, and each of them once.",
    )


def _usual_s(part: Log) -> float:
    return float(np.percentile(np.diff(part.time_s), 95)) if len(part.time_s) > 1 else 0.0


def _starts_at_zero(part: Log) -> bool:
    return bool(part.time_s[0] <= 1.5 * _usual_s(part))


def _in_order(parts: Sequence[Log]) -> tuple[list[Log], str]:
    if all(part.start_unix_s is not None for part in parts):
        return sorted(parts, key=lambda part: (part.start_unix_s, part.time_s[-1])), "by their dates"
    if sum(map(_starts_at_zero, parts)) <= 1:
        return sorted(parts, key=lambda part: (part.time_s[0], part.time_s[-1])), "by their test time"
    return list(parts), "in this order, since no clock shows another"


def _placed(part: Log, before: Log, placed: Log, notes: list[str]) -> Log:
    """The new rows of `part`, with time, charge and cycles that go on from `placed`, the new rows of `before`."""
    shift_s, restarts = _shift_s(part, before)
    time_s = part.time_s + shift_s
    if (repeated := _repeated_rows(part, before, shift_s)) == len(time_s):
        raise _not_one_test(before, part, "the second only repeats rows of the first")
    seam_s = time_s[repeated] - before.time_s[-1]
    if repeated:
        notes.append(
            f"The first {repeated:,} rows of {_name(part)} repeat {_name(before)}, and were dropped."
        )
        start_Ah = placed.net_Ah[-1] - part.net_Ah[repeated - 1]
    elif seam_s < -_CLOCK_SLACK_S:
        raise _not_one_test(before, part, f"they overlap by {-seam_s:,.0f} s, with different readings")
    else:
        _check_voltage(part, before, notes)
        if seam_s < 0:
            time_s, seam_s = time_s - seam_s, 0.0
        start_Ah = placed.net_Ah[-1]
        if seam_s <= _LONGEST_SEAM * max(_usual_s(before), _usual_s(part)):
            start_Ah += (before.current_A[-1] + part.current_A[0]) * seam_s / 7200
        else:
            notes.append(
                f"No charge was counted in the {seam_s:,.0f} s before {_name(part)}. Is a file missing?"
            )
    cycle = part.cycle
    if cycle is not None and before.cycle is not None and placed.cycle is not None:
        first, last = cycle[repeated], before.cycle[-1]
        if not repeated and (first < last or (restarts and first == last == before.cycle[0] <= 1)):
            cycle = cycle - first + placed.cycle[-1] + 1
            notes.append(
                f"The cycles of {_name(part)} start again, and were numbered on from {cycle[0]:.0f}."
            )
        else:
            cycle = cycle + placed.cycle[-1] - last
    new = slice(repeated, None)
    return replace(
        part,
        time_s=np.maximum((time_s[new] - before.time_s[-1] + placed.time_s[-1]).round(6), placed.time_s[-1]),
        voltage_V=part.voltage_V[new],
        current_A=part.current_A[new],
        net_Ah=part.net_Ah[new] + start_Ah,
        temperature_degC=None if part.temperature_degC is None else part.temperature_degC[new],
        cycle=None if cycle is None else cycle[new],
    )


def _shift_s(part: Log, before: Log) -> tuple[float, bool]:
    """What to add to the time of `part` to put it on the time axis of `before`, and whether the test began anew."""
    if part.start_unix_s is not None and before.start_unix_s is not None:
        shift_s = part.start_unix_s - before.start_unix_s + before.time_s[0] - part.time_s[0]
        # A test time that goes on is finer than the dates, and knows no pauses or summer time.
        if _starts_at_zero(part):
            return shift_s, part.time_s[0] + shift_s - before.time_s[-1] > _LONGEST_SEAM * _usual_s(before)
        goes_on = part.time_s[0] >= before.time_s[-1] or _repeated_rows(part, before, 0.0)
        return 0.0 if goes_on else shift_s, False
    if _starts_at_zero(part) and not _repeated_rows(part, before, 0.0):
        return float(before.time_s[-1]), True
    return 0.0, False


def _repeated_rows(part: Log, before: Log, shift_s: float) -> int:
    """How many rows at the start of `part` are also in `before`. It is 0 if the readings differ."""
    time_s = part.time_s + shift_s
    count = int(time_s.searchsorted(before.time_s[-1] + _SAME_TIME_S))
    first, end = (before.time_s.searchsorted(time_s[:count] + side * _SAME_TIME_S) for side in (-1, 1))
    is_same = np.zeros(count, bool)
    for rows in (first, end - 1):  # a step's first row often has the time of the row before it
        nearest = rows.clip(0, len(before.time_s) - 1)
        is_same |= (
            (end > first)
            & (np.abs(before.voltage_V[nearest] - part.voltage_V[:count]) <= _SAME_V)
            & (
                np.abs(before.current_A[nearest] - part.current_A[:count])
                <= _SAME_CURRENT * np.abs(before.current_A).max()
            )
        )
    return count if count and is_same.mean() > 0.98 else 0


def _check_voltage(part: Log, before: Log, notes: list[str]) -> None:
    end_V, start_V = before.voltage_V[-1], part.voltage_V[0]
    lower, higher = sorted((np.abs(before.voltage_V), np.abs(part.voltage_V)), key=np.max)
    jump = f"the voltage jumps from {end_V:.4g} V to {start_V:.4g} V"
    is_apart = higher.min() > _OTHER_BATTERY * lower.max()
    jump_V = abs(start_V - end_V)
    # Near 0 V, as in an anode half cell, a ratio says nothing.
    if jump_V > 1 and (is_apart or jump_V > _IMPOSSIBLE_JUMP * higher.max()):
        raise _not_one_test(before, part, jump)
    if jump_V > _NOTABLE_JUMP * higher.max():
        notes.append(f"From {_name(before)} to {_name(part)} {jump}. Are they of one cell, and in order?")
