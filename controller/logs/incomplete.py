"""Drops the rows that lack a reading, and refuses a log in which that would lose a part of the test."""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from controller.logs.header import split
from controller.logs.quoting import unquoted
from controller.logs.table import MAX_BYTES, LogColumns
from controller.parsing.textfile import read_blocks

NEEDED = ("time", "voltage", "current")
_NUMBER = re.compile(r"[-+(]?\d[\d.,' \u00a0\u202f]*\d ?[a-zA-Z)]{0,2}")
_SAMPLED_ROWS = 2000
_FEW_ROWS, _FEW_SHARE = 3, 0.01  # so many garbled rows are a fault of the line, and not a way of writing
_LONGEST_DROPOUT = 8  # rows


def drop_incomplete(table: LogColumns) -> None:
    missing = np.array([np.isnan(table.columns[name]) for name in NEEDED])
    bad = np.asarray(missing.any(axis=0))
    if count := np.count_nonzero(bad):
        if (row := _first_unreadable(table, missing)) is not None:
            raise table.not_a_number(row, NEEDED[np.argmax(missing[:, row])])
        _check_dropouts(table, missing)
        first = table.lines[np.argmax(bad)]
        table.notes.append(
            f"{count:,} rows lack a time, voltage or current and were dropped, the first at line {first}."
        )
        table.keep(~bad)
    if len(table.lines) < 2:
        raise table.error(
            table.header.line, "there are fewer than two rows under this header", "Is it the right file?"
        )


def _first_unreadable(table: LogColumns, missing: NDArray[np.bool_]) -> int | None:
    """A number in a form that we cannot read is an error, and must not be dropped as missing."""
    rows = np.flatnonzero(missing.any(axis=0))
    stride, garbled = len(rows) // _SAMPLED_ROWS + 1, []
    sample = rows[::stride]
    for row, text in zip(sample.tolist(), _texts(table, table.lines[sample]), strict=False):
        fields = split(text, table.header.delimiter)
        index = table.header.columns[NEEDED[np.argmax(missing[:, row])]].index
        field = fields[index] if index < len(fields) else ""
        if _NUMBER.fullmatch(field):
            return int(row)
        # A row with no reading at all is a remark, unless it is mostly digits.
        is_data = not missing[:, row].all() or len(re.findall(r"\d", text)) > len(text) / 2
        if is_data and re.search(r"\d|^#[^N]", field):
            garbled.append(row)
    if len(garbled) * stride > max(_FEW_ROWS, _FEW_SHARE * len(table.lines)):
        return int(garbled[0])
    return int(rows[0]) if len(rows) > len(table.lines) / 2 else None


def _check_dropouts(table: LogColumns, missing: NDArray[np.bool_]) -> None:
    """One quantity that is absent for long, while the others go on, takes a whole step out of the test."""
    edges = np.flatnonzero(np.diff(missing.sum(axis=0) == 1, prepend=False, append=False))
    starts, lengths = edges[::2], edges[1::2] - edges[::2]
    is_long = lengths > _LONGEST_DROPOUT
    if lengths[is_long].sum() > 5 * _FEW_SHARE * len(table.lines):
        row, length = starts[is_long][0], lengths[is_long][0]
        raise table.error(
            int(table.lines[row]),
            f"from here, {length:,} rows in a row have no {NEEDED[np.argmax(missing[:, row])]} that can be read",
            "Leaving them out would falsify the charge. Fill them in, or delete them if they are no part of the test.",
        )


def _texts(table: LogColumns, lines: NDArray[np.int64]) -> Iterator[str]:
    """The text of these lines, which are in order, in one pass over the file."""
    first = 1
    for block in unquoted(read_blocks(table.path, MAX_BYTES)):
        count = block.count("\n") + (not block.endswith("\n"))
        if (wanted := lines[(lines >= first) & (lines < first + count)] - first).size:
            yield from map(block.split("\n").__getitem__, wanted.tolist())
        if (first := first + count) > lines[-1]:
            return
