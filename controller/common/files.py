"""Checks a path before work is spent on it, and replaces a file atomically."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from controller.errors import InputError


def check_writable(path: Path) -> None:
    # Path.is_dir would raise on a name that is too long.
    if os.path.isdir(path) or not os.path.isdir(path.parent) or not os.access(path.parent, os.W_OK):  # noqa: PTH112
        raise InputError(f"Cannot write {path}.\nName a file in a folder that exists and is writable.")


@contextmanager
def replacing(path: Path, draft_name: str) -> Iterator[BinaryIO]:
    """Open a temporary file beside `path`, which replaces `path` once it is complete and on the disk."""
    draft = path.with_name(draft_name)
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except BaseException:
        with suppress(OSError):
            draft.unlink()  # on a full disk, the next file needs its room
        raise


def replace_file(path: Path, text: str) -> None:
    """After a power cut the file is either the old one or the new one."""
    with replacing(path, f".{path.name}.new") as file:
        file.write(text.encode())
    sync(path.parent)


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
