"""Plain data that remembers where each part was written, so that an error can point at it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any

from controller.errors import InputError
from controller.parsing.refusal import KeyPath, Refusal, printable, quote

_SHOWN_CHARS = 100


class PlacedError(InputError):
    """An error that points into a file."""

    def __init__(self, text: str, mark: Mark, cause: str, hint: str) -> None:
        super().__init__(text)
        self.mark, self.cause, self.hint = mark, cause, hint

    def __reduce__(self) -> tuple[type[InputError], tuple[str]]:
        """It crosses to another process as its text."""
        return InputError, (str(self),)

    def in_one_line(self) -> str:
        return f"{self.mark.place}: {self.cause}. {self.hint}".rstrip()


@dataclass(frozen=True)
class Mark:
    """A stretch of one line. Lines and columns count from 1; an option has line 0."""

    source: str
    line: int = 0
    column: int = 1
    width: int = 1
    text: str = ""  # the whole line

    @property
    def place(self) -> str:
        return f"{PurePath(self.source).name}:{self.line}" if self.line else self.source

    def error(self, cause: str, hint: str = "") -> PlacedError:
        if not self.line:
            return PlacedError(f"{self.source}: {cause}\n{hint}".rstrip(), self, cause, hint)
        lines = [f"{self.source}:{self.line}:{self.column}: {cause}"]
        indent = len(self.text) - len(self.text.lstrip())
        start = max(min(indent, self.column - 1), self.column - 1 - _SHOWN_CHARS // 2)
        if shown := printable(self.text[start : start + _SHOWN_CHARS]).rstrip():
            before = self.column - 1 - start
            lines += [
                f"    {shown}",
                f"    {' ' * before}{'^' * max(1, min(self.width, len(shown) - before))}",
            ]
        return PlacedError("\n".join([*lines, hint]).rstrip(), self, cause, hint)


@dataclass
class Document:
    source: str
    data: Any = None
    value_marks: dict[KeyPath, Mark] = field(default_factory=dict)
    key_marks: dict[KeyPath, Mark] = field(default_factory=dict)
    prefix: KeyPath = ()  # where `data` lies in the file

    def part(self, *path: str | int) -> Document:
        data = self.data
        for key in path:
            data = data[key]
        return Document(self.source, data, self.value_marks, self.key_marks, self.prefix + path)

    def mark(self, path: KeyPath, *, key: bool = False) -> Mark:
        """Where `path` was written, or else the nearest thing around it."""
        path = self.prefix + path
        if key and path in self.key_marks:
            return self.key_marks[path]
        for length in range(len(path), -1, -1):
            if mark := self.value_marks.get(path[:length]):
                return mark
        return Mark(f"{self.source} ({'.'.join(map(str, path))})" if path else self.source)

    @contextmanager
    def blame(self, *path: str | int) -> Iterator[None]:
        """Turn a Refusal raised in this context into an error that points at `path`."""
        try:
            yield
        except Refusal as refusal:
            raise self.mark(path + refusal.at).error(refusal.cause, refusal.hint) from None

    def as_typed(self, cause: str, path: KeyPath) -> str:
        """`cause`, in which the last key of `path` is spelled as the user wrote it."""
        if not (path and (mark := self.key_marks.get(self.prefix + path))):
            return cause
        start = mark.column - 1
        typed = (
            mark.text[start : start + mark.width]
            if mark.line
            else re.split("[ .]", mark.source.partition("=")[0])[-1]
        )
        return cause.replace(quote(path[-1]), quote(typed)) if canonical_key(typed) == path[-1] else cause


def canonical_key(key: str) -> str:
    """`Charge Voltage`, `charge-voltage` and `chargeVoltage` are all `charge_voltage`."""
    return "_".join(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|-", " ", key).lower().split())
