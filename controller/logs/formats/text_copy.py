"""What the readers of binary files share: the text table that they write, and how their libraries fail."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from controller.errors import InputError
from controller.logs.formats.archive import damaged
from controller.parsing.refusal import quote


@dataclass(frozen=True)
class Stretch:
    """Lines of the copy that come from one sheet."""

    first_line: int
    first_row: int
    sheet: str  # empty if the file has no sheets


@dataclass(frozen=True)
class TextCopy:
    path: Path
    stretches: tuple[Stretch, ...]
    notes: tuple[str, ...]

    def place(self, line: int) -> str:
        """Where the user finds a line of the copy in the original."""
        stretch = next((each for each in self.stretches[::-1] if each.first_line <= line), self.stretches[0])
        row = line - stretch.first_line + stretch.first_row
        if stretch.sheet:
            return f"row {row} of sheet {quote(stretch.sheet)}"
        return f"record {row}" if row > 0 else "the records"

    def with_places(self, note: str) -> str:
        return re.sub(r"\bline (\d+)", lambda match: self.place(int(match[1])), note)


def require_formats_extra(package: str, what: str) -> None:
    if not find_spec(package):
        raise InputError(f"{what} need an extra. Install it with: pip install 'picycler[formats]'")


@contextmanager
def refusing_damage(path: Path) -> Iterator[None]:
    """The libraries raise errors of any type on a damaged file, and a panic in Rust is not even an `Exception`."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError, ImportError):
        raise
    except BaseException as error:
        if isinstance(error, OSError) and error.errno:  # such as a full disk
            raise
        raise damaged(path) from error
