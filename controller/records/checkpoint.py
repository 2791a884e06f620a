"""The checkpoint: where the run stands, and the lines that are about to be appended.

It reaches the disk before those lines do. So after a crash the logs never run ahead of it, and whatever they
lack, a torn row included, can be made good from it.
"""

import json
import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from controller.common.files import replace_file
from controller.errors import InputError
from controller.records.layout import CHECKPOINT_FILE, DATA_FILE, EVENTS_FILE, FORMAT, IMPEDANCE_FILE

_LOOK_BACK_BYTES = 1 << 16
_CHECKSUM = ', "crc32": '  # the last key, of the bytes before it


def write_checkpoint(folder: Path, state: dict[str, Any], tails: dict[str, tuple[int, str]]) -> None:
    """`tails` gives each log's present size, and the text that comes next."""
    body = json.dumps({"format": FORMAT, "state": state, "tails": tails}).removesuffix("}")
    replace_file(folder / CHECKPOINT_FILE, f"{body}{_CHECKSUM}{zlib.crc32(body.encode())}}}")


def read_checkpoint(folder: Path) -> dict[str, Any]:
    path = folder / CHECKPOINT_FILE
    try:
        checkpoint: dict[str, Any] = json.loads(text := path.read_bytes())
        if checkpoint["format"] != FORMAT:
            raise InputError(f"{path} has format {checkpoint['format']}.\nUpgrade picycler.")
        has_checksum = checkpoint.keys() != {"format", "state", "tails"}  # the first ones had none
        if has_checksum and checkpoint.get("crc32") != zlib.crc32(text.rpartition(_CHECKSUM.encode())[0]):
            raise ValueError("its checksum does not fit")
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is missing or damaged ({error}), so the run cannot be resumed.") from None
    return checkpoint


class Mending:
    """What it takes to leave the logs as the checkpoint has them. Only `apply` writes."""

    def __init__(self, folder: Path, checkpoint: dict[str, Any]) -> None:
        self.notes: list[str] = []
        self._folder, self._state = folder, checkpoint["state"]
        tails = checkpoint["tails"]
        names = [DATA_FILE, EVENTS_FILE] + [IMPEDANCE_FILE] * (IMPEDANCE_FILE in tails)
        self._tails = {name: self._fit(name, *tails[name]) for name in names}

    def events(self) -> Iterator[dict[str, Any]]:
        """As they will be once mended."""
        offset, text = self._tails[EVENTS_FILE]
        with (self._folder / EVENTS_FILE).open("rb") as file:
            while file.tell() < offset:
                yield json.loads(file.readline())
        yield from map(json.loads, text.splitlines())

    def apply(self) -> None:
        # The offsets may have moved, and another crash must find the new ones.
        write_checkpoint(self._folder, self._state, self._tails)
        for name, (offset, text) in self._tails.items():
            with (self._folder / name).open("r+b") as file:
                file.seek(offset)
                file.write(text.encode())
                file.truncate()
                file.flush()
                os.fsync(file.fileno())

    def _fit(self, name: str, offset: int, text: str) -> tuple[int, str]:
        tail = text.encode()
        with (self._folder / name).open("rb") as file:
            size = file.seek(0, os.SEEK_END)
            file.seek(start := max(min(size, offset) - _LOOK_BACK_BYTES, 0))
            whole = start + file.read(min(size, offset) - start).rfind(b"\n") + 1
            file.seek(max(size - 1, 0))
            is_torn = file.read() not in (b"", b"\n")
        if whole < offset <= size:
            raise ValueError(f"{name} has been edited")
        if name != EVENTS_FILE and offset and not whole:
            raise ValueError(f"{name} has lost all its rows")
        if is_torn:
            self.notes.append(f"A torn last line of {name} was mended.")
        if whole < offset:
            self.notes.append(f"{name} had lost {offset - whole:,} bytes that were once on the disk.")
        if (extra := size - offset - len(tail)) > 0:
            self.notes.append(f"{extra:,} bytes of {name} were newer than the checkpoint, and were dropped.")
        return whole, text
