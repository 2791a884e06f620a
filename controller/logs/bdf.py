"""Writes a log in the Battery Data Format, so that reading it gives the same log."""

import gzip
import os
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from controller.common.arrays import Floats
from controller.common.files import replacing
from controller.errors import InputError
from controller.logs.log import Log
from controller.logs.sources import log_files, split_sheet
from controller.records import headings
from controller.records.layout import CHECKPOINT_FILE, DATA_FILE, EVENTS_FILE, SUMMARY_FILE

_RECORDS = (DATA_FILE, EVENTS_FILE, SUMMARY_FILE, CHECKPOINT_FILE)
_BLOCK_ROWS = 20_000
_MOST_DIGITS = 16
_COUNTER_DIGITS = 10  # more would only show the rounding of the sums


def check_is_not_the_log(out: Path, *sources: Path) -> None:
    """Each source is a path that was given as a log."""
    files: list[Path] = []
    for source in sources:
        with suppress(InputError):  # a folder with no log is refused when it is read
            files += [split_sheet(file)[0] for file in log_files(source)]
    with suppress(OSError):  # a path that cannot be examined will fail when it is written
        if out.exists() and any(
            file.exists() and out.samefile(file) for each in files for file in (each, each / DATA_FILE)
        ):
            raise InputError(f"--out {out} is the log itself.\nName another file.")
        if out.resolve().name in _RECORDS and out.resolve().with_name(SUMMARY_FILE).exists():
            raise InputError(f"--out {out} is a run's own record.\nName another file.")


def write_bdf(log: Log, path: Path) -> None:
    write_columns(_columns(log), path, log.path)


def write_columns(columns: dict[str, Floats], path: Path, source: Path) -> None:
    """Replaces `path` atomically. A name that ends in .gz is compressed."""
    check_is_not_the_log(path, source)
    try:
        target = path.resolve()
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write {path}: it is not a plain file.\nName a file with --out.")
        is_packed = path.suffix.lower() == ".gz"
        with (
            replacing(target, f".{target.name[:100]}.{os.getpid()}.new") as file,
            gzip.GzipFile("", "wb", 3, file, mtime=0) if is_packed else nullcontext(file) as stream,
        ):
            for text in _blocks(columns):
                stream.write(text)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.\nName another file with --out.") from None


def _columns(log: Log) -> dict[str, Floats]:
    moved_Ah = np.diff(log.net_Ah, prepend=0.0)
    decimals = _COUNTER_DIGITS - int(np.ceil(np.log10(max(np.abs(log.net_Ah).max(), 1e-9))))
    charged_Ah, net_Ah = np.cumsum(np.maximum(moved_Ah, 0)).round(decimals), log.net_Ah.round(decimals)
    columns = {
        headings.TIME: log.time_s,
        headings.VOLTAGE: log.voltage_V,
        headings.CURRENT: log.current_A,
        headings.CYCLE: log.cycle,
        headings.TEMPERATURE: log.temperature_degC,
        headings.CHARGED: charged_Ah,
        headings.DISCHARGED: np.cumsum(np.maximum(-moved_Ah, 0)).round(decimals),
        headings.NET_CHARGE: net_Ah + 0.0,
    }
    return {title: values for title, values in columns.items() if values is not None}


def _blocks(columns: dict[str, Floats]) -> Iterator[bytes]:
    yield f"{','.join(columns)}\n".encode()
    for start in range(0, len(columns[headings.TIME]), _BLOCK_ROWS):
        fields = [_format_digits(values[start : start + _BLOCK_ROWS]) for values in columns.values()]
        comma = np.full_like(fields[0][:1], ord(","))
        letters = np.vstack([part for field in fields for part in (field, comma)])
        letters[-1] = ord("\n")
        yield letters.T.tobytes().translate(None, b"\0")


def _format_digits(values: Floats) -> NDArray[np.uint8]:
    """Formats the values without loss: one column of ASCII codes for each value, padded with zero bytes.

    Measured values have few decimals, and their digits come several times faster from integers than from `repr`.
    """
    is_known = ~np.isnan(values)
    sizes = np.where(is_known, np.abs(values), 0)
    for decimals in range(_MOST_DIGITS - len(str(int(sizes.max())))):
        if ((whole := (sizes * 10**decimals).round()) / 10**decimals == sizes).all():
            break
    else:
        texts = np.array(list(map(repr, values.tolist())), "S")
        return texts.view(np.uint8).reshape(len(values), -1).T * is_known
    left, letters, has_digits = whole.astype(np.int64), [], np.zeros(len(values), bool)
    for place in range(-decimals, len(str(int(sizes.max())))):
        if place == 0:
            letters.append(has_digits * np.uint8(ord(".")))
        higher = left // 10
        digit = (left - 10 * higher).astype(np.uint8)
        has_digits |= digit != 0
        is_shown = has_digits if place < 0 else left != 0 if place else is_known
        letters.append((digit + np.uint8(ord("0"))) * is_shown)
        left = higher
    return np.array([(values < 0) * np.uint8(ord("-")), *reversed(letters)])
