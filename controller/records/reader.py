"""Reads a run folder, finished or not."""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from controller.errors import InputError
from controller.records.layout import (
    DATA_FILE,
    EVENTS_FILE,
    FORMAT,
    IMPEDANCE_FILE,
    SOC_STD_FILE,
    SUMMARY_FILE,
)

if TYPE_CHECKING:
    from controller.common.arrays import Floats
    from controller.records.events import Event
    from controller.records.summary import Summary


@dataclass(frozen=True)
class RunRecord:
    """A run folder. All but `summary` is read when first used."""

    folder: Path  # the path of the run folder
    summary: Summary  # the content of run.json

    @cached_property
    def events(self) -> list[Event]:
        """The lines of events.jsonl."""
        path = self.folder / EVENTS_FILE
        try:
            # Parsing the lines as one list is twice as fast as parsing them one by one.
            return list(json.loads(b"[%s]" % b",\n".join(_whole_lines(path).splitlines())))
        except ValueError as error:
            raise InputError(f"{path} is damaged: {error}.") from None

    @cached_property
    def data(self) -> dict[str, Floats]:
        """The data file's columns, as a NumPy array for each heading."""
        return _columns(self.folder / DATA_FILE)

    @cached_property
    def impedance(self) -> dict[str, Floats]:
        """The impedance file's columns, by their names; empty if the run has measured none."""
        path = self.folder / IMPEDANCE_FILE
        return _columns(path) if path.exists() else {}

    @cached_property
    def soc_std(self) -> dict[str, Floats]:
        """The columns of soc_std.csv, with a row for each change; empty if the estimator gave none."""
        path = self.folder / SOC_STD_FILE
        return _columns(path) if path.exists() else {}


def read_run(folder: str | Path) -> RunRecord:
    """Open a run folder."""
    path = Path(folder) / SUMMARY_FILE
    try:
        summary = json.loads(path.read_bytes())
        version = summary["format"]
    except OSError as error:
        raise InputError(f"{folder} is not a run folder: {_why_not(Path(folder), error)}") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or was not written by picycler.") from None
    if version != FORMAT:
        raise InputError(f"{path} has format {version}, and this picycler reads {FORMAT}.\nUpgrade picycler.")
    return RunRecord(Path(folder), summary)


def _why_not(folder: Path, error: OSError) -> str:
    if isinstance(error, NotADirectoryError):
        return "it is a file.\nName the folder of a run. For any other log, use `picycler analyse`."
    if isinstance(error, FileNotFoundError):
        cause = f"it has no {SUMMARY_FILE}" if folder.is_dir() else "there is no such folder"
        return f"{cause}.\nA run names its folder as it ends; without --out, that is under ./runs."
    return f"{SUMMARY_FILE}: {error.strerror}."


def _columns(path: Path) -> dict[str, Floats]:
    from controller.records.columns import read_columns  # NumPy is slow to load

    return read_columns(path)


def _whole_lines(path: Path) -> bytes:
    """A live or broken-off run may end in half a line."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    return content[: content.rfind(b"\n") + 1]
