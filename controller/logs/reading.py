"""Reads whatever a user gives as a log: a file of any format, a run folder, or the parts of one test."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

from controller.errors import InputError
from controller.logs.formats.archive import MAX_EXPANDED_BYTES, check_archive, too_large
from controller.logs.formats.detect import Format, detect_format
from controller.logs.formats.neware import copy_records
from controller.logs.formats.text_copy import TextCopy
from controller.logs.formats.workbook import check_loads, copy_sheets
from controller.logs.hints import Hints
from controller.logs.joining import join_logs
from controller.logs.log import Log, read_text_log
from controller.logs.sources import log_files, split_sheet
from controller.parsing.document import PlacedError
from controller.parsing.refusal import Refusal, printable

_DATE_HEADING = re.compile(r"unix|date|time ?stamp|(absolute|real|dpt)[ _]?time|绝对时间", re.IGNORECASE)


def read_log(path: str | Path | Sequence[str | Path], hints: Hints | None = None) -> Log:
    """`path` is a file, a run folder, a folder with the files of one test, or a list of such paths."""
    paths = [Path(path)] if isinstance(path, str | PathLike) else [Path(each) for each in path]
    files, hints = [file for each in paths for file in log_files(each)], hints or Hints()
    if not files:
        raise Refusal("no log was given", "Name a file or a run folder.")
    if len(files) == 1:
        return _read_file(files[0], hints, needs_date=False)
    return join_logs([_read_file(file, hints, needs_date=True) for file in files], paths[0])


def _read_file(path: Path, hints: Hints, needs_date: bool) -> Log:
    file, sheet = split_sheet(path)
    kind, name = detect_format(file), printable(str(file))
    if sheet is not None and kind in ("text", "nda", "ndax"):
        raise Refusal(
            f"{name}: this is not a spreadsheet, so it has no sheets", "Leave out `#` and the name."
        )
    if kind == "text":
        return _read_text(path, hints, needs_date)
    try:
        with TemporaryDirectory(prefix="picycler-") as folder:
            copy = _text_copy(file, kind, sheet, hints, Path(folder))
            try:
                log = _read_text(copy.path, hints, needs_date)
            except PlacedError as error:
                cause = f"{name}, {copy.place(error.mark.line)}: {error.cause}"
                raise Refusal(cause, error.hint) from None
    except OSError as error:
        cause = f"{name}: its rows cannot be written to a temporary file: {error.strerror}"
        raise Refusal(cause, "Set TMPDIR to a folder with free space.") from None
    return replace(log, path=path, notes=(*map(copy.with_places, log.notes), *copy.notes))


def _text_copy(file: Path, kind: Format, sheet: str | None, hints: Hints, folder: Path) -> TextCopy:
    if (size := file.stat().st_size) > MAX_EXPANDED_BYTES:
        raise too_large(file, f"larger than the limit of {MAX_EXPANDED_BYTES >> 20:,} MiB")
    if kind not in ("nda", "xls"):
        size = check_archive(file)
    if kind in ("nda", "ndax"):
        return copy_records(file, kind, folder)
    check_loads(file, size)
    return copy_sheets(file, sheet, hints, folder)


def _read_text(path: Path, hints: Hints, needs_date: bool) -> Log:
    log = read_text_log(path, hints)
    if needs_date and log.start_unix_s is None:
        # Many testers write the date beside the test time. It is read by the same rules, as if it were the time.
        for heading in filter(_DATE_HEADING.match, log.headings):
            units = {name: unit for name, unit in hints.units.items() if name != "time"}
            by_date = replace(hints, columns=hints.columns | {"time": heading}, units=units)
            with suppress(InputError):
                if (start_unix_s := read_text_log(path, by_date).start_unix_s) is not None:
                    return replace(log, start_unix_s=start_unix_s)
    return log
