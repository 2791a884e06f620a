"""Follows an append-only log, a bounded piece at a time."""

import os
from collections.abc import Callable
from pathlib import Path

_PIECE_BYTES = 1 << 20
_OVERLAP_BYTES = 256
_END_BYTES = 1 << 16


class Tail:
    """Calls `forget` when lines that were already read have changed, as after `resume` has repaired the log."""

    def __init__(self, path: Path, forget: Callable[[], None]) -> None:
        self._path, self._forget = path, forget
        self._overlap = b""  # the last bytes that were read
        self.offset = self.size = 0

    def read(self, most_behind_bytes: int | None = None) -> list[bytes]:
        """The next whole lines, or none. With `most_behind_bytes`, older ones are passed over."""
        try:
            with self._path.open("rb") as file:
                self.size = file.seek(0, os.SEEK_END)
                file.seek(self.offset - len(self._overlap))
                if file.read(len(self._overlap)) != self._overlap:
                    self.offset, self._overlap = 0, b""
                    self._forget()
                if most_behind_bytes and self.size - self.offset > most_behind_bytes:
                    file.seek(self.size - most_behind_bytes)
                    self.offset, self._overlap = (
                        self.size - most_behind_bytes + len(file.readline(_END_BYTES)),
                        b"",
                    )
                file.seek(self.offset)
                piece = file.read(_PIECE_BYTES)
        except OSError:
            return []
        # An unfinished line is left for the next call, unless it fills the whole piece and so is no real line.
        whole = piece[: piece.rfind(b"\n") + 1] or (piece if len(piece) == _PIECE_BYTES else b"")
        self.offset, self._overlap = (
            self.offset + len(whole),
            (self._overlap + whole[-_OVERLAP_BYTES:])[-_OVERLAP_BYTES:],
        )
        return whole.splitlines()


def column_names(header: bytes) -> list[str]:
    return header.decode("utf-8-sig", "replace").strip().split(",")


def last_row(path: Path) -> dict[str, str]:
    """Empty if the log has no whole row."""
    try:
        with path.open("rb") as file:
            names = column_names(file.readline(_END_BYTES))
            file.seek(max(file.tell(), file.seek(0, os.SEEK_END) - _END_BYTES))
            last = file.read(_END_BYTES).split(b"\n")[-2]
        return dict(zip(names, last.decode().split(","), strict=True))
    except (OSError, IndexError, ValueError):
        return {}
