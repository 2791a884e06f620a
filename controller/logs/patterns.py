"""Reads the fields of many dates or clock times at once. Texts that differ only in their digits share one match."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controller.common.arrays import Floats

_ZEROS = str.maketrans("123456789", "0" * 9)
_LONGEST_TEXT = 60
HALF_DAY = r"(?: ?(?P<half>[ap])\.? ?m\.?)?"


@dataclass(frozen=True)
class Group:
    """The rows whose texts are the same but for their digits."""

    rows: NDArray[np.intp]
    fields: re.Match[str]
    letters: NDArray[np.uint32]

    def text(self, name: str) -> str:
        return self.fields.groupdict().get(name) or ""

    def number(self, name: str) -> Floats:
        """It is 0 where the field is absent."""
        if not self.text(name):
            return np.zeros(len(self.rows))
        start, end = self.fields.span(name)
        return (self.letters[:, start:end] - float(ord("0"))) @ 10.0 ** np.arange(end - start)[::-1]

    def clock_s(self) -> Floats:
        hours = self.number("h")
        if half := self.text("half").lower():
            hours = np.where(hours > 12, hours, hours % 12 + 12 * (half == "p"))
        fraction_s = self.number("fraction") / 10 ** len(self.text("fraction"))
        return np.asarray((hours * 60 + self.number("m")) * 60 + self.number("s") + fraction_s)


def groups(texts: list[str], patterns: tuple[re.Pattern[str], ...]) -> Iterator[Group]:
    """Texts that fit none of the patterns are in no group."""
    shapes = "\n".join(texts).translate(_ZEROS).split("\n")
    numbers = {shape: number for number, shape in enumerate(dict.fromkeys(shapes))}
    shape_of_row = np.fromiter(map(numbers.__getitem__, shapes), np.intp)
    order, every = np.argsort(shape_of_row, kind="stable"), np.array(texts, object)
    ends = np.cumsum(np.bincount(shape_of_row))[:-1]
    for shape, rows in zip(numbers, np.split(order, ends), strict=True):
        if fields := match(shape, patterns):
            letters = np.frombuffer("".join(every[rows].tolist()).encode("utf-32-le"), "<u4")
            yield Group(rows, fields, letters.reshape(len(rows), len(shape)))


def match(text: str, patterns: tuple[re.Pattern[str], ...]) -> re.Match[str] | None:
    if len(text) > _LONGEST_TEXT or re.search(r"[^\D0-9]", text):  # digits of other scripts
        return None
    text = re.sub(r"\s", " ", text)  # Windows and Java put a narrow space before AM and PM
    return next(filter(None, (pattern.fullmatch(text) for pattern in patterns)), None)


def compiled(*patterns: str) -> tuple[re.Pattern[str], ...]:
    return tuple(re.compile(f" *{pattern} *", re.IGNORECASE) for pattern in patterns)
