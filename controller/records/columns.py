"""The columns of a run's CSV files. A live or broken-off run may end in half a line, which is left out."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from controller.core.csv_numbers import parse_numbers
from controller.errors import InputError
from controller.records import headings

_BLOCK_BYTES = 4 << 20
_TEXT_COLUMN = headings.STEP_TYPE  # the one column that is not of numbers


def read_columns(path: Path, is_wanted: Callable[[str], bool] = bool) -> dict[str, NDArray[Any]]:
    try:
        with path.open("rb") as file:
            header = file.readline()
            names = header.decode("utf-8-sig").strip().split(",") if header.endswith(b"\n") else []
            return _read(file, names, list(dict.fromkeys(filter(is_wanted, names)))) if names else {}
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}.") from None


def _read(file: BinaryIO, names: list[str], wanted: list[str]) -> dict[str, NDArray[Any]]:
    numeric = [name for name in wanted if name != _TEXT_COLUMN]
    places = [numeric.index(name) if name in numeric else -1 for name in names]
    tables, words, lines_read = [np.empty((len(numeric), 0))], [], 1
    for text in _whole_lines(file):
        lines = text.count(b"\n")
        table = np.empty((len(numeric), lines))
        rows = parse_numbers(text, places, table)
        if rows < 0:
            raise ValueError(f"line {lines_read - rows} does not fit the header")
        tables.append(table[:, :rows])
        lines_read += lines
        if _TEXT_COLUMN in wanted:
            place = names.index(_TEXT_COLUMN)
            words += [line.split(",", place + 1)[place] for line in text.decode().splitlines() if line]
    columns = dict(zip(numeric, np.concatenate(tables, axis=1), strict=True))
    return {name: np.array(words, "U12") if name == _TEXT_COLUMN else columns[name] for name in wanted}


def _whole_lines(file: BinaryIO) -> Iterator[bytes]:
    while text := file.read(_BLOCK_BYTES) + file.readline():
        if not text.endswith(b"\n"):  # the end for now, though the writer may go on
            yield text[: text.rfind(b"\n") + 1]
            return
        yield text
