"""Reads the columns that a header names, a block at a time, so that memory grows only with the numbers kept."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from controller.common.arrays import Floats
from controller.core.text_table import TextTable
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
        self._has_time_form = False

    def read(self, blocks: Iterator[str], line: int) -> LogColumns:
        # A bytearray grows in place. Joining the blocks' arrays at the end would need the memory twice.
        table, line_bytes = self._table, bytearray()
        column_bytes = {name: bytearray() for name in self._names}
        for block in blocks:
            is_torn = not block.endswith("\n") and block != "" and not self._ends_in_whole_row(block)
            rows = TextTable(
                block[: block.rfind("\n") + 1] if is_torn else block, self._header.delimiter, self._indices
            )
            self._drop_other_lines(rows)
            lines, line = line + rows.lines, line + rows.line_count
            if is_torn:
                table.torn_line = line
            if len(rows):
                self._check_sample(rows, lines)
                numbers = {name: self._numbers(rows, name) for name in self._names}
                self._check_odd_rows(rows, lines, numbers["time"])
                line_bytes += lines.data
                for name, values in numbers.items():
                    column_bytes[name] += values.data
        self._check_grouping()
        table.lines = np.frombuffer(line_bytes, np.int64)
        for name, column in self._header.columns.items():
            values = np.frombuffer(column_bytes.pop(name))
            largest = 1e19 if name == "time" else 1e15
            values[(values >= largest) | (values <= -largest)] = np.nan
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

    def _drop_other_lines(self, rows: TextTable) -> None:
        """Drops comments, and the lines for each cycle and step under which Neware nests its records."""
        first = rows.first_bytes()
        if ((first >= ord("0")) & (first <= ord("9"))).all():
            return
        is_row = first != ord("~")
        for row in np.flatnonzero(first == ord("#")).tolist():
            is_row[row] = not rows[row].startswith("# ")
        if self._header.indent > 1 and self._header.tester:
            is_row &= rows.indents >= self._header.indent
        if not is_row.all():
            rows.keep(is_row)

    def _check_odd_rows(self, rows: TextTable, lines: NDArray[np.int64], times: Floats) -> None:
        """Checks the rows that sampling could miss: a row of another width, or a header in the middle."""
        delimiter, widths = self._header.delimiter, rows.widths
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

    def _ends_in_whole_row(self, block: str) -> bool:
        """Whether a last row with no line end is complete: it has every field, and the last has its usual decimals."""
        fields = [split(row, self._header.delimiter) for row in block.rsplit("\n", 6)[-6:] if row.strip()]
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

    def _check_sample(self, rows: TextTable, lines: NDArray[np.int64]) -> None:
        stride = len(rows) // (_SAMPLED_ROWS // 4 if self._has_time_form else _SAMPLED_ROWS) + 1
        for row in range(0, len(rows), stride):
            line, fields = int(lines[row]), split(rows[row], self._header.delimiter)
            try:
                if any(re.fullmatch(r"[-+.,0-9eE]+", text) for text in fields[:4]):
                    self._check_width(fields)
                for name, index in zip(self._names, self._indices, strict=True):
                    text = fields[index] if index < len(fields) else ""
                    if name == "time" and not self._has_time_form and re.search(r"\d", text):
                        self._table.time_form, self._has_time_form = time_form(text), True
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

    def _numbers(self, rows: TextTable, name: str) -> Floats:
        """The C core reads plain numbers and h:mm:ss. Only the fields that it leaves are read in Python."""
        index = self._header.columns[name].index
        if name == "state":
            return rows.column(index, "text", _state_signs)
        form = self._table.time_form if name == "time" else "number"
        has_commas = self._header.delimiter != "," and any(
            spelling.decimal_sign == "," for spelling in self._spellings.values()
        )
        values = rows.column(index, form, lambda texts: to_numbers(texts, form), has_commas)
        return values.round(6) if form == "clock" else values


def _scaled(values: Floats, factor: float, offset: float) -> Floats:
    """Rounded to 14 digits, so that 3700 mV is 3.7 V and not 3.7000000000000002."""
    values = values * factor + offset
    return values.round(14 - int(np.ceil(np.log10(np.fmax.reduce(np.abs(values), initial=1e-6)))))


def _state_signs(texts: list[str]) -> Floats:
    signs = {text: _state_sign(text) for text in set(texts)}
    return np.fromiter(map(signs.__getitem__, texts), float)


def _state_sign(text: str) -> int:
    text = unicodedata.normalize("NFKC", text)
    return next((sign for sign, pattern in STATES if re.search(pattern, text.strip().lower())), 0)
