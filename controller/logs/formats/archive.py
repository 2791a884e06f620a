"""Checks a ZIP archive before a library expands it in memory. Spreadsheets and .ndax files are such archives."""

import copy
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.parsers import expat

from controller.parsing.refusal import Refusal, printable

MAX_EXPANDED_BYTES = 2 << 30
MAX_CELLS = 40_000_000  # in the rectangle around a sheet's values; the library needs 32 bytes for each
_MAX_MEMBERS = 10_000
_MAX_RATIO, _SMALL_BYTES = 200, 32 << 20  # measured data packs to between a third and a thirtieth
_BLOCK_BYTES = 1 << 20
_FILLED_CELL = re.compile(rb' r="([A-Z]{1,7})(\d{1,10})"[^>/]{0,80}>')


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
    except (zipfile.BadZipFile, zlib.error, expat.ExpatError, EOFError, OSError, RuntimeError, ValueError):
        raise damaged(path) from None


def member_names(path: Path) -> list[str]:
    with _opened(path) as archive:
        return archive.namelist()


def check_archive(path: Path) -> None:
    """Checks the declared sizes first. Then it checks the real sizes and the checksums, a block at a time."""
    with _opened(path) as archive:
        members = archive.infolist()
        size = sum(member.file_size for member in members)
        if len(members) > _MAX_MEMBERS:
            raise too_large(path, f"it holds more than the limit of {_MAX_MEMBERS:,} files")
        if size > (limit := min(MAX_EXPANDED_BYTES, max(_SMALL_BYTES, _MAX_RATIO * path.stat().st_size))):
            raise too_large(
                path, f"it would expand to {size >> 20:,} MiB, and the limit for its size is {limit >> 20:,} MiB"
            )
        for member in members:
            blocks = _blocks(archive, member)
            is_ods = member.filename == "content.xml"
            for cells in _OdsExtent().scan(blocks) if is_ods else _xlsx_extent(blocks):
                if cells > MAX_CELLS:
                    raise too_large(path, f"its values spread over more than the limit of {MAX_CELLS:,} cells")


def _blocks(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile  # other methods cannot be expanded a block at a time
    # `zipfile` stops at the declared size, but other libraries do not. One more byte shows a false size.
    longer, size = copy.copy(member), 0
    longer.file_size += 1
    with archive.open(longer) as file:
        while block := file.read(_BLOCK_BYTES):
            size += len(block)
            yield block
    if size != member.file_size:
        raise zipfile.BadZipFile


def _xlsx_extent(blocks: Iterator[bytes]) -> Iterator[int]:
    """After each block, the number of cells from A1 to the last row and column that hold a value."""
    height, width, tail = 0, 0, b""
    for block in blocks:
        if cells := _FILLED_CELL.findall(tail + block):
            height = max(height, *map(int, {row for _, row in cells}))
            for letters in {column for column, _ in cells}:
                width = max(width, sum((letter - 64) * 26**k for k, letter in enumerate(letters[::-1])))
        tail = block[-128:]
        yield height * width


class _OdsExtent:
    """The same for OpenDocument, where one element can stand for any number of equal rows or cells."""

    def __init__(self) -> None:
        self._row = self._column = self._height = self._width = self._earlier_cells = 0

    def scan(self, blocks: Iterator[bytes]) -> Iterator[int]:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._see
        for block in blocks:
            parser.Parse(block)
            yield self._earlier_cells + self._height * self._width

    def _see(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":  # the library holds all sheets at once
            self._earlier_cells += self._height * self._width
            self._row = self._height = self._width = 0
        elif tag == "table:table-row":
            self._row += int(attributes.get("table:number-rows-repeated", 1))
            self._column = 0
        elif tag.endswith("table-cell"):
            self._column += int(attributes.get("table:number-columns-repeated", 1))
            if "office:value-type" in attributes:
                self._height, self._width = self._row, max(self._width, self._column)
