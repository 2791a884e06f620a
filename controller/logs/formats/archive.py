"""Checks a ZIP archive before a library expands it in memory. Spreadsheets and .ndax files are such archives."""

import copy
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from controller.parsing.refusal import Refusal, printable

MAX_EXPANDED_BYTES = 2 << 30
_MAX_MEMBERS = 10_000
_MAX_RATIO, _SMALL_BYTES = 200, 32 << 20  # measured data packs to between a third and a thirtieth
_BLOCK_BYTES = 1 << 20


def damaged(path: Path) -> Refusal:
    return Refusal(
        f"{printable(str(path))}: this spreadsheet or data file is damaged, cut short or protected by a password",
        "Copy or export it again, with no password.",
    )


def too_large(path: Path, cause: str) -> Refusal:
    return Refusal(f"{printable(str(path))}: {cause}", "If it is the right file, export its data as CSV.")


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except Refusal:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError):
        raise damaged(path) from None


def member_names(path: Path) -> list[str]:
    with _opened(path) as archive:
        return archive.namelist()


def check_archive(path: Path) -> int:
    """Returns the expanded size. It checks the declared sizes first, and then the real sizes and the checksums."""
    with _opened(path) as archive:
        members = archive.infolist()
        size = sum(member.file_size for member in members)
        if len(members) > _MAX_MEMBERS:
            raise too_large(path, f"it holds more than the limit of {_MAX_MEMBERS:,} files")
        if size > (limit := min(MAX_EXPANDED_BYTES, max(_SMALL_BYTES, _MAX_RATIO * path.stat().st_size))):
            raise too_large(
                path,
                f"it would expand to {size >> 20:,} MiB, and the limit for its size is {limit >> 20:,} MiB",
            )
        for member in members:
            _check_member(archive, member)
    return size


def _check_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> None:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile  # other methods cannot be expanded a block at a time
    # `zipfile` stops at the declared size, but other libraries do not. One more byte shows a false size.
    longer, size = copy.copy(member), 0
    longer.file_size += 1
    with archive.open(longer) as file:
        while block := file.read(_BLOCK_BYTES):
            size += len(block)
    if size != member.file_size:
        raise zipfile.BadZipFile
