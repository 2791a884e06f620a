"""Reads a trace of current or power from a CSV file. `read_trace` is the only way in."""

from __future__ import annotations

import csv
import io
import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from controller.config.document import Mark
from controller.config.refusal import Refusal, printable, quote
from controller.config.textfile import read_text
from controller.config.units import parse_quantity
from controller.errors import InputError

MAX_PROFILE_BYTES = 64 << 20  # unpacked
MAX_PROFILE_ROWS = 1_000_000
MAX_PREAMBLE_LINES = 50

# For each unit, the names of its column in order of preference.
_NAMES = {
    "s": ("test time", "time", "t", "elapsed time", "total time", "unix time"),
    "A": ("current", "i"),
    "W": ("power", "p"),
}
_UNIT_OF = {name: unit for unit, names in _NAMES.items() for name in names}
_HEADER_HINT = "Start with a header such as `time_s,current_A` or `Time (s);Power (W)`."
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")


@dataclass(frozen=True)
class Trace:
    unit: str  # "A" or "W"; positive charges
    time_s: array[float]  # from 0, strictly rising, at least two
    values: array[float]
    lines: array[int]  # where each row stands in the file


@dataclass
class _Column:
    """One column, and what its numbers have shown of how they are written."""

    index: int
    unit: str
    factor: float
    decimal_sign: str = ""
    proven_decimal: bool = False
    has_whole_numbers: bool = False
    doubt: tuple[int, str] | None = None  # the first line whose number may have a thousands separator

    def read(self, row: list[str], line: int) -> float:
        text = row[self.index].strip() if self.index < len(row) else ""
        try:
            value = float(text.replace(",", ".").replace("\u2212", "-")) * self.factor
        except ValueError:
            value = math.nan
        if not abs(value) < 1e15 or "_" in text:
            raise Refusal(
                f"{quote(text)} in column {self.index + 1} is not a finite number",
                "Give a plain number, with the unit in the header, or delete the row.",
            )
        sign = "," if "," in text else "." if "." in text else ""
        if not sign:
            self.has_whole_numbers = True
        elif self.decimal_sign not in ("", sign):
            raise Refusal(
                f"column {self.index + 1} mixes `.` and `,` in numbers", "Use one decimal sign only."
            )
        elif not self.proven_decimal:
            self.decimal_sign = sign
            self.proven_decimal = not _THOUSANDS.fullmatch(text)
            self.doubt = None if self.proven_decimal else self.doubt or (line, text)
        return value


def read_trace(path: Path) -> Trace:
    """The trace in `path`. Of rows with the same time, the last one counts."""
    text = read_text(path, MAX_PROFILE_BYTES)
    file = _File(printable(str(path)), text)
    stream = io.StringIO(text)
    header_line, delimiter, width, time, value = _find_header(stream, file)
    time_s, values, lines = array("d"), array("d"), array("l")
    for count, (line, row) in enumerate(_rows(stream, delimiter, header_line, file)):
        try:
            if count >= MAX_PROFILE_ROWS:
                raise Refusal(f"more than the limit of {MAX_PROFILE_ROWS:,} rows", "Thin or split the trace.")
            if any(cell.strip() for cell in row[width:]):
                raise Refusal(
                    f"this row has {len(row)} fields, and the header has {width}",
                    "With decimal commas, separate the columns with `;`.",
                )
            now_s, setpoint = time.read(row, line), value.read(row, line)
            if time_s and now_s < time_s[-1]:
                raise Refusal(f"time runs backwards after line {lines[-1]}", "Sort the rows by time.")
        except Refusal as refusal:
            raise file.error(line, refusal.cause, refusal.hint) from None
        if time_s and now_s - time_s[-1] < 1e-8:
            values[-1], lines[-1] = setpoint, line
        else:
            time_s.append(now_s)
            values.append(setpoint)
            lines.append(line)
    for column, other in ((time, value), (value, time)):
        if other.proven_decimal and other.decimal_sign == column.decimal_sign:
            continue
        # `500` beside `1,500` is not how decimals are written. A point is in doubt only where `;` separates.
        if column.doubt and column.has_whole_numbers and (column.decimal_sign == "," or delimiter == ";"):
            line, number = column.doubt
            raise file.error(
                line, f"`{number}` could have decimals or thousands", "Save without digit grouping."
            )
    if len(time_s) < 2:
        raise file.error(header_line, "a profile needs two or more times", "The last row's time ends it.")
    return Trace(value.unit, array("d", (round(t - time_s[0], 9) for t in time_s)), values, lines)


@dataclass(frozen=True)
class _File:
    name: str
    text: str

    def error(self, line: int, cause: str, hint: str) -> InputError:
        shown = next(islice(io.StringIO(self.text), line - 1, None), "").rstrip()
        return Mark(self.name, line, 1, len(shown), shown).error(cause, hint)


def _rows(stream: io.StringIO, delimiter: str, skipped: int, file: _File) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if reader.line_num > 3 * MAX_PROFILE_ROWS:
                raise csv.Error("too many lines")
            if "".join(row).strip() and not row[0].startswith("# "):  # `#N/A` is not a comment
                yield skipped + reader.line_num, row
    except csv.Error as error:
        raise file.error(
            skipped + reader.line_num, f"not valid CSV: {error}", "Is it the right file?"
        ) from None


def _find_header(stream: io.StringIO, file: _File) -> tuple[int, str, int, _Column, _Column]:
    """The header's line, delimiter and number of fields, then the time and value columns."""
    for line, text in enumerate(islice(stream, MAX_PREAMBLE_LINES), start=1):
        for delimiter in ",;\t| ":
            headings = next(
                csv.reader([text[:20_000].strip("\n")], delimiter=delimiter, skipinitialspace=True), []
            )
            named = {unit: _named(headings, names) for unit, names in _NAMES.items()}
            unit = "A" if named["A"] else "W"
            if named["s"] and named[unit]:
                try:
                    time, value = _column(named["s"], "s", headings), _column(named[unit], unit, headings)
                except Refusal as refusal:
                    if delimiter == " ":  # more likely a title that has these words in it
                        continue
                    raise file.error(line, refusal.cause, refusal.hint) from None
                while not headings[-1].strip():
                    headings.pop()
                return line, delimiter, len(headings), time, value
    raise file.error(1, "no header names a time column and a current or power column", _HEADER_HINT)


def _named(headings: list[str], names: tuple[str, ...]) -> list[tuple[int, str]]:
    """The columns that have the best of `names`, each with the unit that follows the name."""
    words = [re.sub(r"[\s_/()\[\]#,-]+", " ", heading).strip() for heading in headings]
    for name in names:
        pattern = re.compile(name.replace(" ", " ?") + r"(?: in)?(?: (\S+))?", re.IGNORECASE)
        found = [(index, m[1] or "") for index, word in enumerate(words) if (m := pattern.fullmatch(word))]
        if name in ("t", "i", "p"):  # a letter alone may be anything, such as `T (degC)`
            found = [(index, unit) for index, unit in found if unit and _factor(unit, _UNIT_OF[name])]
        if found:
            return found
    return []


def _factor(spelling: str, unit: str) -> float | None:
    try:
        return parse_quantity(f"1 {spelling}", unit)
    except Refusal:
        return None


def _column(found: list[tuple[int, str]], unit: str, headings: list[str]) -> _Column:
    usable = [
        _Column(index, unit, factor) for index, spelling in found if (factor := _factor(spelling, unit))
    ]
    if not usable:
        raise Refusal(f"the column {quote(headings[found[0][0]])} has no unit that fits", _HEADER_HINT)
    if len(usable) > 1:
        first, second = (quote(headings[column.index]) for column in usable[:2])
        raise Refusal(f"{first} and {second} name the same thing", "Delete or rename one of them.")
    return usable[0]
