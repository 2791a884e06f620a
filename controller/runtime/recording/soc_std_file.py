"""Writes soc_std.csv: the standard deviation of the SOC over time, and of a pack the largest."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from controller.common.known_soc import is_soc_known
from controller.records import headings
from controller.records.layout import SOC_STD_FILE
from controller.runtime.sink import Rows

_HEADER = f"{headings.TIME},{headings.SOC_STD}\n"
_NEW_ROW_SHARE, _NEW_ROW_STD = 0.05, 0.001  # a change must exceed both


class SocStdFile:
    """It is only for show: it is not synced, and a failure to write it does not end the run."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / SOC_STD_FILE
        self._written_std: float | None = None

    def add(self, batch: Iterable[Rows]) -> None:
        is_first_write, lines = self._written_std is None, []
        for rows in batch:
            if rows.soc_std is not None and self._has_changed(rows.soc_std):
                self._written_std = rows.soc_std
                lines.append(f"{rows.time_s:.3f},{rows.soc_std:.6f}\n")
        if lines:
            with suppress(OSError), self._path.open("a+b") as file:
                if is_first_write:  # a run that is resumed may have left half a line
                    file.seek(0)
                    whole_bytes = file.read().rfind(b"\n") + 1
                    file.truncate(whole_bytes)
                    lines.insert(0, "" if whole_bytes else _HEADER)
                file.write("".join(lines).encode())

    def _has_changed(self, soc_std: float) -> bool:
        if (written := self._written_std) is None or is_soc_known(soc_std) != is_soc_known(written):
            return True
        return abs(soc_std - written) > max(_NEW_ROW_SHARE * written, _NEW_ROW_STD)
