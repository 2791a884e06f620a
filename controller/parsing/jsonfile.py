"""JSON to a Document, with the limits of a YAML file. Keys keep their spelling."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator

from controller.parsing.document import Document, Mark
from controller.parsing.refusal import CURLY_QUOTES, CURLY_QUOTES_HINT, KeyPath, printable, quote
from controller.parsing.yamlfile import MAX_DEPTH, MAX_VALUES

_TOKEN = re.compile(r'"(?:[^"\\]|\\.?)*+"?|[][{}]|[^][{}",:\s]+')
_MAX_NUMBER_CHARS = 100


def parse_json(text: str, source: str) -> Document:
    document, lines = Document(printable(source)), text.split("\n")
    # The standard parser gives no positions and has no limits, so the tokens are gone through first.
    marks = list(_token_marks(document.source, lines))
    try:
        document.data = json.loads(text)
    except json.JSONDecodeError as error:
        mark = Mark(document.source, error.lineno, error.colno, 1, lines[error.lineno - 1])
        hint = "Check the commas, quotes and brackets just before this, and that the file is complete."
        raise mark.error(
            f"not valid JSON: {error.msg.removesuffix(' at').lower()}",
            CURLY_QUOTES_HINT if CURLY_QUOTES.search(mark.text) else hint,
        ) from None
    _place(document, (), marks[0], iter(marks[1:]))
    return document


def _token_marks(source: str, lines: list[str]) -> Iterator[Mark]:
    depth = count = 0
    for number, line in enumerate(lines, 1):
        for match in _TOKEN.finditer(line):
            token = match[0]
            mark = Mark(source, number, match.start() + 1, len(token), line)
            depth += (token in "[{") - (token in "]}")
            count += 1
            if depth > MAX_DEPTH:
                raise mark.error(
                    f"nested deeper than the limit of {MAX_DEPTH} levels", "Is it the right file?"
                )
            if count > MAX_VALUES:
                raise mark.error(f"more than the limit of {MAX_VALUES:,} keys and values", "Use loops.")
            is_too_long = len(token) > _MAX_NUMBER_CHARS and not token.startswith('"')
            if is_too_long or token in ("NaN", "Infinity", "-Infinity"):
                raise mark.error(f"{quote(token)} is not a usable number", "Write a number, or `null`.")
            yield mark


def _token(mark: Mark) -> str:
    return mark.text[mark.column - 1 : mark.column - 1 + mark.width]


def _place(document: Document, path: KeyPath, first: Mark, following: Iterator[Mark]) -> None:
    """Records where the value that starts with the token `first` was written, and all inside it."""
    document.value_marks[path] = first
    if _token(first) == "[":
        index = 0
        while _token(mark := next(following)) != "]":
            _place(document, (*path, index), mark, following)
            index += 1
    elif _token(first) == "{":
        while _token(mark := next(following)) != "}":
            inner = (*path, json.loads(_token(mark)))
            if earlier := document.key_marks.get(inner):
                raise mark.error(f"{quote(inner[-1])} is given twice (first at {earlier.place})", "Keep one.")
            document.key_marks[inner] = mark
            _place(document, inner, next(following), following)
