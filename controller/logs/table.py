"""Reads the columns that a header names, a block at a time, so that memory grows only with the numbers kept."""

from __future__ import annotations

import re
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, compress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from controller.common.arrays import Floats
from controller.errors import InputError
from controller.logs.dates import unpack_dates
from controller.logs.header import Header, find_header, split
from controller.logs.hints import Hints
from controller.logs.names import NAMES, STATES
from controller.logs.numbers import NumberFormat, time_form, to_numbers
from controller.logs.quoting import unquoted
from controller.parsing.document import Mark
from controller.parsing.refusal import Refusal, printable, quote
from controller.parsing.textfile import read_blocks

MAX_BYTES = 8 << 30
MAX_PREAMBLE_LINES = 2000
_NO_DIGIT_FIRST = re.compile(r"\n[^0-9]")  # a block without one has nothing but rows of numbers
_SAMPLED_ROWS = (
    150  # rows of the first block whose number format is checked; a quarter as many in later blocks
)


@dataclass
class LogColumns:
    """Columns in their quantities' units where the log gives those, and NaN where a row has no number."""

    path: Path
    header: Header
    columns: dict[str, Floats] = field(default_factory=dict)
    lines: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    time_form: str = "number"
    notes: list[str] = field(default_factory=list)
    torn_line: int = 0  # of a last row that was left out
    start_unix_s: float | None = None  # where the time was a date, and now counts from the first row

    def keep(self, rows: NDArray[np.bool_] | slice) -> None:
        self.columns = {name: values[rows] for name, values in self.columns.items()}
        self.lines = self.lines[rows]

    def text_of(self, line: int) -> str:
        for block in unquoted(read_blocks(self.path, MAX_BYTES)):
            if line <= (count := block.count("\n") + (not block.endswith("\n"))):
                return block.split("\n")[line - 1]
            line -= count
        return ""

    def error(self, line: int, cause: str, hint: str) -> InputError:
        text = self.text_of(line).rstrip()
        return Mark(printable(str(self.path)), line, 1, len(text), text).error(cause, hint)

    def not_a_number(self, row: int, name: str) -> InputError:
        line, column = int(self.lines[row]), self.header.columns[name]
        fields = split(self.text_of(line), self.header.delimiter)
        text = fields[column.index] if column.index < len(fields) else ""
        cause = f"{quote(text)} under {quote(column.heading)} is not a finite number"
        return self.error(
            line, cause, "Give plain numbers, with the unit in the header and no grouping of digits."
        )

    def demand_units(self, *names: str, has_options: bool = True) -> None:
        columns = {
            name: self.header.columns[name] for name in names if name != "time" or self.time_form == "number"
        }
        if bare := {name: column.heading for name, column in columns.items() if column.unit is None}:
            (name, heading), *others = bare.items()
            cause = f"the column {quote(heading)} has no unit" + "".join(
                f", nor has {quote(h)}" for _, h in others
            )
            units = {quantity: (NAMES[quantity][0], f"m{NAMES[quantity][0]}") for quantity in bare}
            hint = (
                f"Write it in the header, as `{heading} ({units[name][0]})` or `{heading} ({units[name][1]})`"
            )
            options = " and ".join(
                f"`--unit {quantity}={unit}` (or `={other}`)" for quantity, (unit, other) in units.items()
            )
            raise self.error(self.header.line, cause, hint + f", or give {options}" * has_options + ".")


def read_table(
    path: Path, wanted: Sequence[Sequence[str]], hints: Hints, max_bytes: int = MAX_BYTES
) -> LogColumns:
    blocks = unquoted(read_blocks(path, max_bytes))
    first = next(blocks, "").split("\n")
    header = find_header(first[:MAX_PREAMBLE_LINES], printable(str(path)), wanted, hints)
    skipped = header.line - 1 + header.length
    return _Reader(LogColumns(path, header)).read(chain(["\n".join(first[skipped:])], blocks), skipped + 1)


class _Reader:
    def __init__(self, table: LogColumns) -> None:
        self._table, self._header = table, table.header
        self._names = list(table.header.columns)
        self._indices = [column.index for column in table.header.columns.values()]
        self._spellings = {name: NumberFormat() for name in self._names if name not in ("state", "cycle")}
        self._texts = {"state"}  # the columns that the fast parser cannot take as numbers
        self._has_time_form = False

    def read(self, blocks: Iterator[str], line: int) -> LogColumns:
        table, parts = self._table, []
        for block in blocks:
            rows = block.split("\n")
            if (last := rows.pop()) and self._is_whole(last, rows):
                rows.append(last)
            elif last:
                table.torn_line = line + len(rows)
            lines, line = np.arange(line, line + len(rows)), line + len(rows)
            widths = self._widths(block, rows)
            if _NO_DIGIT_FIRST.search(f"\n{block}") and not all(used := self._are_rows(rows)):
                rows, lines, widths = list(compress(rows, used)), lines[used], widths[used]
            if rows:
                self._check_sample(rows, lines)
                numbers = self._numbers(rows)
                self._check_odd_rows(rows, lines, widths, numbers["time"])
                parts.append((lines, numbers))
        self._check_grouping()
        table.lines = np.concatenate([table.lines, *(lines for lines, _ in parts)])
        for name, column in self._header.columns.items():
            values = np.concatenate([np.empty(0), *(numbers.pop(name) for _, numbers in parts)])
            values[~(np.abs(values) < (1e19 if name == "time" else 1e15))] = np.nan
            is_scaled = column.unit not in (None, (1, 0)) and not (
                name == "time" and table.time_form != "number"
            )
            table.columns[name] = _scaled(values, *column.unit) if column.unit and is_scaled else values
        if table.time_form.startswith("year"):
            try:
                table.columns["time"], note = unpack_dates(
                    table.columns["time"], table.time_form == "year first"
                )
            except Refusal as refusal:
                raise table.error(int(table.lines[0]), refusal.cause, refusal.hint) from None
            table.notes += [note] if note else []
        return table

    def _widths(self, block: str, rows: list[str]) -> NDArray[np.int64]:
        if self._header.delimiter == " ":
            return np.array([len(row.split()) for row in rows])
        letters = np.frombuffer(f"{block}\n".encode(errors="replace"), np.uint8)
        ends = np.flatnonzero(letters == ord("\n"))[: len(rows)]
        return np.diff(np.flatnonzero(letters == ord(self._header.delimiter)).searchsorted(ends), prepend=0)

    def _are_rows(self, rows: list[str]) -> list[bool]:
        delimiter, indent = self._header.delimiter, self._header.indent
        blank = f' \t"{delimiter}'
        used = [bool(row.strip(blank)) and not row.startswith(("# ", "~")) for row in rows]
        if indent > 1 and self._header.tester:  # Neware nests its records under a row for each cycle and step
            nested = re.compile(f'(?:[ "]*{re.escape(delimiter)}){{{indent}}}')
            return [is_used and bool(nested.match(row)) for row, is_used in zip(rows, used, strict=True)]
        return used

    def _check_odd_rows(
        self, rows: list[str], lines: NDArray[np.int64], widths: NDArray[np.int64], times: Floats
    ) -> None:
        """Checks the rows that sampling could miss: a row of another width, or a header in the middle."""
        delimiter = self._header.delimiter
        is_odd = (widths != np.bincount(widths).argmax()) | np.isnan(times)
        headings = split(self._header.text, delimiter)
        for row in np.flatnonzero(is_odd)[: 10 * _SAMPLED_ROWS].tolist():
            fields = split(rows[row], delimiter)
            try:
                if not np.isnan(times[row]):
                    self._check_width(fields)
                elif fields != headings and (set(fields) & set(headings)) - {""}:
                    raise Refusal("a different header starts here", "Split the file at this line.")
            except Refusal as refusal:
                raise self._table.error(int(lines[row]), refusal.cause, refusal.hint) from None

    def _is_whole(self, last: str, before: list[str]) -> bool:
        """Whether a last row with no line end is complete: it has every field, and the last has its usual decimals."""
        fields = [split(row, self._header.delimiter) for row in (*before[-5:], last) if row.strip()]
        if len(fields) < 2 or len(fields[-1]) < min(map(len, fields[:-1])):
            return len(fields) < 2
        *ends, end = ((row or [""])[-1] for row in fields)
        if (
            len(ends) == 5
            and end.strip("0.,")
            and all(earlier.startswith(end) and len(earlier) > len(end) for earlier in ends)
        ):
            return False
        *usual, own = (len(re.sub(r"^[^.,]*", "", (row or [""])[-1])) for row in fields)
        return not (len(usual) == 5 and len(set(usual)) == 1 and own < usual[0] and usual[0] > 3)

    def _check_sample(self, rows: list[str], lines: NDArray[np.int64]) -> None:
        stride = len(rows) // (_SAMPLED_ROWS // 4 if self._has_time_form else _SAMPLED_ROWS) + 1
        for row, line in zip(rows[::stride], lines[::stride].tolist(), strict=True):
            fields = split(row, self._header.delimiter)
            try:
                if any(re.fullmatch(r"[-+.,0-9eE]+", text) for text in fields[:4]):
                    self._check_width(fields)
                for name, index in zip(self._names, self._indices, strict=True):
                    text = fields[index] if index < len(fields) else ""
                    if name == "time" and not self._has_time_form and re.search(r"\d", text):
                        self._table.time_form, self._has_time_form = time_form(text), True
                        self._texts |= {"time"} if self._table.time_form != "number" else set()
                    if name in self._spellings:
                        self._spellings[name].see(text, line)
            except Refusal as refusal:
                raise self._table.error(line, refusal.cause, refusal.hint) from None

    def _check_width(self, fields: list[str]) -> None:
        header = self._header
        # Some testers add channels that they do not name. Between spaces, a missing field shifts the rest.
        is_long = any(fields[header.width :]) and (header.delimiter == "," or header.tester in ("", "BDF"))
        if is_long or (header.delimiter == " " and len(fields) < header.width):
            commas = " With decimal commas, separate the columns with `;`." * (header.delimiter == ",")
            raise Refusal(
                f"this row has {len(fields)} fields, and the header has {header.width}",
                f"Correct the row, or give each column a heading.{commas}",
            )

    def _check_grouping(self) -> None:
        proven = {spelling.decimal_sign for spelling in self._spellings.values() if spelling.is_proven}
        for spelling in self._spellings.values():
            # `500` beside `1,500` is not how decimals are written. A point is in ambiguous only where `;` separates.
            is_suspect = spelling.has_whole_numbers and (
                spelling.decimal_sign == "," or self._header.delimiter == ";"
            )
            if spelling.ambiguous and spelling.decimal_sign not in proven and (is_suspect or proven):
                line, number = spelling.ambiguous
                raise self._table.error(
                    line, f"`{number}` could have decimals or thousands", "Save without grouping."
                )

    def _numbers(self, rows: list[str]) -> dict[str, Floats]:
        if self._header.delimiter != "," and any(
            spelling.decimal_sign == "," for spelling in self._spellings.values()
        ):
            rows = "\n".join(rows).replace(",", ".").split("\n")
        gappy = {name for name in self._names if name not in ("time", "voltage", "current")}
        for texts in (self._texts, self._texts | gappy, set(self._names)):
            if (parsed := self._parse(rows, texts)) is not None:
                self._texts = texts
                break
        else:
            parsed = self._parse_slowly(rows)
        numbers = {}
        for name, values in parsed.items():
            if not isinstance(values, list):
                numbers[name] = values.copy()
            elif name == "state":
                signs = {text: _state_sign(text) for text in set(values)}
                numbers[name] = np.fromiter(map(signs.__getitem__, values), float)
            else:
                numbers[name] = to_numbers(values, self._table.time_form if name == "time" else "number")
        return numbers

    def _parse(self, rows: list[str], texts: set[str]) -> dict[str, Floats | list[str]] | None:
        kinds = np.dtype([(name, object if name in texts else float) for name in self._names])
        delimiter = None if self._header.delimiter == " " else self._header.delimiter
        try:
            with warnings.catch_warnings(action="ignore"):
                parsed = np.loadtxt(
                    rows,
                    kinds,
                    comments=None,
                    delimiter=delimiter,
                    usecols=self._indices,
                    quotechar='"',
                    ndmin=1,
                )
        except ValueError:
            return None
        if len(parsed) != len(rows):  # an open quote has swallowed some
            return None
        return {name: parsed[name].tolist() if name in texts else parsed[name] for name in self._names}

    def _parse_slowly(self, rows: list[str]) -> dict[str, Floats | list[str]]:
        fields = [split(row, self._header.delimiter) for row in rows]
        return {
            name: [row[index] if index < len(row) else "" for row in fields]
            for name, index in zip(self._names, self._indices, strict=True)
        }


def _scaled(values: Floats, factor: float, offset: float) -> Floats:
    """Rounded to 14 digits, so that 3700 mV is 3.7 V and not 3.7000000000000002."""
    values = values * factor + offset
    return values.round(14 - int(np.ceil(np.log10(np.fmax.reduce(np.abs(values), initial=1e-6)))))


def _state_sign(text: str) -> int:
    text = unicodedata.normalize("NFKC", text)
    return next((sign for sign, pattern in STATES if re.search(pattern, text.strip().lower())), 0)
