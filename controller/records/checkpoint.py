"""The checkpoint: where the run stands, and the lines that are about to be appended.

It reaches the disk before those lines do. So after a crash the logs never run ahead of it, and whatever they
lack, a torn row included, can be made good from it.
"""

import json
import os
from pathlib import Path
from typing import Any

from controller.errors import InputError
from controller.records.folder import replace_file
from controller.records.layout import CHECKPOINT_FILE, DATA_FILE, EVENTS_FILE, FORMAT

_LOOK_BACK_BYTES = 1 << 16


def write_checkpoint(folder: Path, state: dict[str, Any], tails: dict[str, tuple[int, str]]) -> None:
    """`tails` gives each log's present size, and the text that comes next."""
    replace_file(folder / CHECKPOINT_FILE, json.dumps({"format": FORMAT, "state": state, "tails": tails}))


def read_checkpoint(folder: Path) -> dict[str, Any]:
    path = folder / CHECKPOINT_FILE
    try:
        checkpoint: dict[str, Any] = json.loads(path.read_bytes())
        if checkpoint["format"] != FORMAT:
            raise InputError(f"{path} has format {checkpoint['format']}.\nUpgrade picycler.")
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is missing or damaged ({error}), so the run cannot be resumed.") from None
    return checkpoint


def mend_logs(folder: Path, checkpoint: dict[str, Any]) -> list[str]:
    """Leaves both logs as the checkpoint has them, and says what that took."""
    notes = []
    for name in (DATA_FILE, EVENTS_FILE):
        offset, text = checkpoint["tails"][name]
        tail = text.encode()
        (folder / name).touch()
        with (folder / name).open("r+b") as file:
            size = file.seek(0, os.SEEK_END)
            if size < offset:
                file.seek(start := max(size - _LOOK_BACK_BYTES, 0))
                whole = start + file.read().rfind(b"\n") + 1
                notes.append(f"{name} had lost {offset - whole:,} bytes that were once on the disk.")
                offset = whole
            file.seek(offset)
            if (found := file.read()) != tail:
                torn = found and not found.endswith(b"\n")
                notes += [f"A torn last line of {name} was mended."] if torn else []
                file.seek(offset)
                file.write(tail)
                file.truncate()
                file.flush()
                os.fsync(file.fileno())
    return notes
