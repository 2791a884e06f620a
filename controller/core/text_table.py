"""Splits delimited text into rows and fields in C, so that no Python object is made for a plain number."""

import re
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from controller.common.arrays import Floats
from controller.core import ffi, lib

_ROW = np.dtype(
    [(name, np.int64) for name in ("start", "end", "line", "width", "indent")]
)  # struct table_row
_FORMS = {"number": lib.FIELD_NUMBER, "clock": lib.FIELD_CLOCK}
_OTHER_SPACE = re.compile(r"[^\S\n\t ]")


class TextTable:
    """The lines of `text` that are not blank. Only the fields at `indices` can be read as columns."""

    def __init__(self, text: str, delimiter: str, indices: Sequence[int]) -> None:
        if delimiter == " " and not text.isascii():
            text = _OTHER_SPACE.sub(" ", text)
        self._text = (text if text.endswith("\n") or not text else f"{text}\n").encode(errors="replace")
        self._bytes = np.frombuffer(self._text, np.uint8)
        self.line_count = int(np.count_nonzero(self._bytes == ord("\n")))
        self._places = {index: place for place, index in enumerate(set(indices))}
        places = [self._places.get(index, -1) for index in range(max(indices) + 1)]
        rows = np.empty(self.line_count, _ROW)
        spans = np.empty((len(self._places), self.line_count, 2), np.int64)
        count = lib.table_split(
            self._text,
            len(self._text),
            delimiter.encode(),
            places,
            len(places),
            ffi.from_buffer("struct table_row[]", rows),
            ffi.from_buffer("struct text_span[]", spans),
            self.line_count,
        )
        self._rows, self._spans = rows[:count], spans[:, :count]

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, row: int) -> str:
        return self._text[self._rows["start"][row] : self._rows["end"][row]].decode()

    @property
    def lines(self) -> NDArray[np.int64]:
        """Each row's line in the text, from 0."""
        return self._rows["line"]

    @property
    def widths(self) -> NDArray[np.int64]:
        """The number of fields in each row."""
        return self._rows["width"]

    @property
    def indents(self) -> NDArray[np.int64]:
        """The number of empty fields at the start of each row."""
        return self._rows["indent"]

    def first_bytes(self) -> NDArray[np.uint8]:
        return np.asarray(self._bytes[self._rows["start"]], np.uint8)

    def keep(self, rows: NDArray[np.bool_]) -> None:
        self._rows, self._spans = self._rows[rows], self._spans.compress(rows, axis=1)

    def column(
        self, index: int, form: str, read_others: Callable[[list[str]], Floats], has_commas: bool = False
    ) -> Floats:
        """Reads the form `number` as `float` does, and `clock` (h:mm:ss) as seconds.

        Fields that do not fit, and all fields of any other form, go to `read_others`; a run of equal fields
        goes once. With `has_commas`, each comma is taken as a point.
        """
        values, unread_lines = np.empty(len(self)), np.empty(len(self), np.int64)
        unread = np.empty(len(self._text), np.uint8)
        size = lib.table_read_column(
            self._text,
            ffi.from_buffer("struct text_span[]", self._spans[self._places[index]]),
            len(self),
            _FORMS.get(form, lib.FIELD_TEXT),
            b"," if has_commas else b".",
            ffi.from_buffer("double[]", values),
            ffi.from_buffer("int64_t[]", unread_lines),
            ffi.from_buffer(unread),
        )
        if not size:
            return values
        texts = unread[: size - 1].tobytes().decode()
        others = read_others((texts.replace(",", ".") if has_commas else texts).split("\n"))
        return np.where(unread_lines < 0, values, others[unread_lines])
