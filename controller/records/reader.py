"""Reads a run folder, finished or not."""

from __future__ import annotations

import io
import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from controller.errors import InputError
from controller.records.layout import DATA_FILE, EVENTS_FILE, FORMAT, IMPEDANCE_FILE, SUMMARY_FILE

if TYPE_CHECKING:
    from numpy.typing import NDArray

_TAIL_BYTES = 1 << 22  # a power cut can leave zeros for all of the last write


@dataclass(frozen=True)
class RunRecord:
    """A run folder. `events`, `data` and `impedance` are read when first used."""

    folder: Path
    summary: dict[str, Any]  # run.json

    @cached_property
    def events(self) -> list[dict[str, Any]]:
        path = self.folder / EVENTS_FILE
        try:
            return [json.loads(line) for line in _whole_lines(path).splitlines()]
        except ValueError as error:
            raise InputError(f"{path} is damaged: {error}.") from None

    @cached_property
    def data(self) -> dict[str, NDArray[Any]]:
        """The data file's columns, by their names."""
        return read_columns(self.folder / DATA_FILE)

    @cached_property
    def impedance(self) -> dict[str, NDArray[Any]]:
        """The impedance file's columns, by their names; empty if the run has measured none."""
        path = self.folder / IMPEDANCE_FILE
        return read_columns(path) if path.exists() else {}


def last_row(path: Path) -> dict[str, str]:
    """Of a CSV file that has a whole one, without reading the rest."""
    with path.open("rb") as file:
        names = _names(file.readline())
        file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
        return dict(zip(names, _names(file.read().split(b"\n")[-2]), strict=True))


def read_run(folder: str | Path) -> RunRecord:
    """Open a run folder."""
    path = Path(folder) / SUMMARY_FILE
    try:
        summary = json.loads(path.read_bytes())
        version = summary["format"]
    except OSError as error:
        raise InputError(f"{folder} is not a run folder: {SUMMARY_FILE}: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or was not written by picycler.") from None
    if version != FORMAT:
        raise InputError(f"{path} has format {version}, and this picycler reads {FORMAT}.\nUpgrade picycler.")
    return RunRecord(Path(folder), summary)


def read_columns(path: Path, is_wanted: Callable[[str], bool] = bool) -> dict[str, NDArray[Any]]:
    """The whole rows of one of a run's CSV files. Most of the time goes on the columns that are wanted."""
    import numpy as np

    content = _whole_lines(path)
    stream = io.BytesIO(content)
    try:
        wanted = {name: k for k, name in enumerate(_names(stream.readline())) if is_wanted(name)}
        kinds = np.dtype([(name, "U12" if name == "Step Type" else "f8") for name in wanted])
        if not wanted or stream.tell() == len(content):
            return {name: np.empty(0, kinds[name]) for name in wanted}
        # With every column, a row of another length is an error too.
        some = None if is_wanted is bool else list(wanted.values())
        table = np.loadtxt(stream, kinds, delimiter=",", comments=None, usecols=some, ndmin=1)
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}") from None
    del content, stream
    return {name: np.ascontiguousarray(table[name]) for name in wanted}


def _names(line: bytes) -> list[str]:
    return line.decode("utf-8-sig").strip().split(",")


def _whole_lines(path: Path) -> bytes:
    """A live or broken-off run may end in half a line."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    return content[: content.rfind(b"\n") + 1]
