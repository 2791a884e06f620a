"""Neware's .nda and .ndax files, which fastnda decodes."""

import logging
import struct
import warnings
import zlib
from pathlib import Path

from controller.logs.formats.archive import damaged
from controller.logs.formats.text_copy import Stretch, TextCopy, refusing_damage, require_formats_extra
from controller.parsing.refusal import Refusal, printable

# For each of fastnda's columns, the heading that Neware's own export would give it.
_HEADINGS = {
    "index": "DataPoint",
    "cycle_count": "Cycle Index",
    "step_type": "Step Type",
    "total_time_s": "Total Time(s)",
    "voltage_V": "Voltage(V)",
    "current_mA": "Current(mA)",
    "charged": "Chg. Cap.(mAh)",
    "discharged": "DChg. Cap.(mAh)",
    "unix_time_s": "Unix Time(s)",
}


def copy_records(path: Path, suffix: str, folder: Path) -> TextCopy:
    require_formats_extra("fastnda", "Neware's binary files")
    if suffix == "nda" and _is_cut_short(path):
        raise damaged(path)
    fastnda_link = folder / f"records.{suffix}"  # fastnda goes by the suffix
    fastnda_link.symlink_to(path.resolve())
    _import_fastnda()
    import fastnda
    import polars as pl

    with refusing_damage(path), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            records = fastnda.read(fastnda_link, cycle_mode="raw")
        except NotImplementedError as error:
            raise Refusal(
                f"{printable(str(path))}: this Neware file is damaged, or of an unknown version ({error})",
                "Export it as CSV or Excel with Neware's BTSDA, and give that file.",
            ) from None
        # The counter has the sign of the current, and starts again at each step, even within one direction.
        counter = pl.col("capacity_mAh").cast(pl.Float64)
        moved = counter.diff().over("step_count").fill_null(counter)
        moved = pl.when(counter == 0).then(0.0).otherwise(moved)  # a step that loops on itself
        records = records.with_columns(
            charged=moved.clip(lower_bound=0).cum_sum(), discharged=(-moved).clip(lower_bound=0).cum_sum()
        )
        headings = {name: heading for name, heading in _HEADINGS.items() if name in records.columns}
        thermometers = [name for name in records.columns if name.endswith("temperature_degC")]
        headings |= dict.fromkeys(thermometers[:1], "T1(degC)")
        records.select(list(headings)).rename(headings).write_csv(folder / "records.csv")
        missing = int((records["index"].cast(pl.Int64).diff() - 1).clip(lower_bound=0).sum())
    notes = [f"By their numbers, {missing:,} records are missing. Is the file damaged?"] if missing else []
    if any(warning.category.__name__ == "UnverifiedFormatWarning" for warning in caught):
        notes.append(
            "The reader of this version of Neware's format is unverified. Compare the result with BTSDA's."
        )
    return TextCopy(folder / "records.csv", (Stretch(2, 1, ""),), tuple(notes))


def _is_cut_short(path: Path) -> bool:
    """Up to version 29, the header gives the start and length of the records, and the start of what follows."""
    with path.open("rb") as file:
        head = file.read(76).ljust(76, b"\0")
    version, start, length, following = struct.unpack("<14xB49xIII", head)
    return bool(version <= 29 and start + length == following > path.stat().st_size)


def _import_fastnda() -> None:
    """On import, fastnda replaces two functions of `zlib` by ones that raise other errors. This puts them back."""
    originals = zlib.decompress, zlib.decompressobj
    import fastnda.ndax  # noqa: F401

    zlib.decompress, zlib.decompressobj = originals
    if not (logger := logging.getLogger("fastnda")).handlers:  # its advice is for programmers
        logger.addHandler(logging.NullHandler())
