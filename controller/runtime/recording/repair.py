"""Brings the logs of a broken-off run back to what its checkpoint says."""

import json
import os
from collections.abc import Iterator
from pathlib import Path

from controller.records.checkpoint import Checkpoint, LogTail, write_checkpoint
from controller.records.events import Event
from controller.records.layout import DATA_FILE, EVENTS_FILE, IMPEDANCE_FILE

_LOOK_BACK_BYTES = 1 << 16


class LogRepair:
    """Making one reads the folder and says in `notes` what is wrong with it. Only `apply` writes."""

    def __init__(self, folder: Path, checkpoint: Checkpoint) -> None:
        self.notes: list[str] = []
        self._folder, self._state = folder, checkpoint.state
        tails = checkpoint.tails
        names = [DATA_FILE, EVENTS_FILE] + [IMPEDANCE_FILE] * (IMPEDANCE_FILE in tails)
        self._tails = {name: self._align(name, *tails[name]) for name in names}

    def events(self) -> Iterator[Event]:
        """As they will be once repaired."""
        offset, text = self._tails[EVENTS_FILE]
        with (self._folder / EVENTS_FILE).open("rb") as file:
            while file.tell() < offset:
                yield json.loads(file.readline())
        yield from map(json.loads, text.splitlines())

    def apply(self) -> None:
        # The offsets may have moved, and another crash must find the new ones.
        write_checkpoint(self._folder, Checkpoint(self._state, self._tails))
        for name, (offset, text) in self._tails.items():
            with (self._folder / name).open("r+b") as file:
                file.seek(offset)
                file.write(text.encode())
                file.truncate()
                file.flush()
                os.fsync(file.fileno())

    def _align(self, name: str, offset: int, text: str) -> LogTail:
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
            self.notes.append(f"An incomplete last line of {name} was repaired.")
        if whole < offset:
            self.notes.append(f"{name} had lost {offset - whole:,} bytes that were once on the disk.")
        if (extra := size - offset - len(tail)) > 0:
            self.notes.append(f"{extra:,} bytes of {name} were newer than the checkpoint, and were dropped.")
        return LogTail(whole, text)
