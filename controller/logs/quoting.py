"""Undoes the quotes that a spreadsheet puts round a whole row when it has opened a CSV file as one column."""

import re
from collections.abc import Iterator

_QUOTED_ROW = re.compile(r'^"(?=[^\n]*[,;\t][^\n]*")((?:[^"\n]++|"")*+)"[;\t]*+$', re.MULTILINE)
_SAMPLED_LETTERS = 20_000


def has_quoted_rows(block: str) -> bool:
    """Whether most of the last rows of a file's first block are each one quoted field."""
    rows = [row for row in block[-_SAMPLED_LETTERS:].split("\n")[-20:] if row]
    return sum(bool(_QUOTED_ROW.match(row)) for row in rows) > len(rows) / 4


def unquoted(blocks: Iterator[str]) -> Iterator[str]:
    """Every line keeps its number."""
    is_quoted = None
    for block in blocks:
        is_quoted = has_quoted_rows(block) if is_quoted is None else is_quoted
        yield "".join(_QUOTED_ROW.split(block)).replace('""', '"') if is_quoted else block
