"""Writes a log in the Battery Data Format, so that reading it gives the same log."""

import gzip
import os
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from pathlib import Path

import numpy as np

from controller.errors import InputError
from controller.logs.log import Log
from controller.logs.numbers import Floats
from controller.records.layout import CHECKPOINT_FILE, DATA_FILE, EVENTS_FILE, SUMMARY_FILE

_RECORDS = (DATA_FILE, EVENTS_FILE, SUMMARY_FILE, CHECKPOINT_FILE)
_BLOCK_ROWS = 20_000
_COUNTER_DIGITS = 10  # more would only show the rounding of the sums


def check_is_not_the_log(out: Path, source: Path) -> None:
    """`source` is a file or a run folder."""
    with suppress(OSError):  # what cannot be looked at cannot be written either
        if out.exists() and any(one.exists() and out.samefile(one) for one in (source, source / DATA_FILE)):
            raise InputError(f"--out {out} is the log itself.\nName another file.")
        if out.resolve().name in _RECORDS and out.resolve().with_name(SUMMARY_FILE).exists():
            raise InputError(f"--out {out} is a run's own record.\nName another file.")


def write_bdf(log: Log, path: Path) -> None:
    """Whatever happens, `path` is either as it was or whole. A name that ends in .gz is packed."""
    check_is_not_the_log(path, log.path)
    draft = None
    try:
        target = path.resolve()
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write {path}: it is not a plain file.\nName a file with --out.")
        draft = target.with_name(f".{target.name[:100]}.{os.getpid()}.new")
        with draft.open("wb") as file:
            is_packed = path.suffix.lower() == ".gz"
            with gzip.GzipFile("", "wb", 3, file, mtime=0) if is_packed else nullcontext(file) as stream:
                for text in _blocks(_columns(log)):
                    stream.write(text.encode())
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.\nName another file with --out.") from None
    finally:
        if draft:
            with suppress(OSError):
                draft.unlink()


def _columns(log: Log) -> dict[str, Floats]:
    moved_Ah = np.diff(log.net_Ah, prepend=0.0)
    decimals = _COUNTER_DIGITS - int(np.ceil(np.log10(max(np.abs(log.net_Ah).max(), 1e-9))))
    charged_Ah, net_Ah = np.cumsum(np.maximum(moved_Ah, 0)).round(decimals), log.net_Ah.round(decimals)
    columns = {
        "Test Time / s": log.time_s,
        "Voltage / V": log.voltage_V,
        "Current / A": log.current_A,
        "Cycle Count / 1": log.cycle,
        "Surface Temperature / degC": log.temperature_degC,
        "Charging Capacity / Ah": charged_Ah,
        "Discharging Capacity / Ah": np.cumsum(np.maximum(-moved_Ah, 0)).round(decimals),
        "Net Capacity / Ah": net_Ah + 0.0,
    }
    return {title: values for title, values in columns.items() if values is not None}


def _blocks(columns: dict[str, Floats]) -> Iterator[str]:
    yield ",".join(columns) + "\n"
    for start in range(0, len(columns["Test Time / s"]), _BLOCK_ROWS):
        texts = [_texts(values[start : start + _BLOCK_ROWS]) for values in columns.values()]
        yield "\n".join(map(",".join, zip(*texts, strict=True))) + "\n"


def _texts(values: Floats) -> list[str]:
    """The shortest text that reads back as each value. Spelling is the slow part, and most values recur."""
    distinct, places = np.unique(values, return_inverse=True)
    is_whole = (distinct == distinct.round()).all()
    texts = np.array(list(map(repr, (distinct.astype(np.int64) if is_whole else distinct).tolist())), object)
    texts[np.isnan(distinct)] = ""
    return list(texts[places].tolist())
