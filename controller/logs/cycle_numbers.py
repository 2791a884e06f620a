"""The cycle number of each row, however the file lays it out."""

import re
from itertools import chain

import numpy as np

from controller.common.arrays import Floats
from controller.logs.table import MAX_BYTES, LogColumns
from controller.parsing.refusal import quote
from controller.parsing.textfile import read_blocks

_CYCLE_HEADING = re.compile(r"\W*(cyc|循环)", re.IGNORECASE)


def cycle_numbers(table: LogColumns) -> Floats | None:
    """A row without a number is in the cycle of the row before it."""
    numbers = table.columns.get("cycle")
    if numbers is None or np.isnan(numbers).all():
        return None
    is_given = ~np.isnan(numbers)
    if not (numbers == numbers.round())[is_given].all():
        heading = quote(table.header.columns["cycle"].heading)
        table.notes.append(f"{heading} is not all whole numbers, and was not used.")
        return None
    return numbers if is_given.all() else numbers[is_given][(np.cumsum(is_given) - 1).clip(0)]


def add_nested_cycles(table: LogColumns) -> None:
    """Neware's three-level export gives each cycle a row of its own, above its indented steps and records."""
    header = table.header
    if "cycle" in table.columns or header.indent < 2 or not header.tester:
        return
    blocks = read_blocks(table.path, MAX_BYTES)
    first = next(blocks, "")
    if not any(map(_CYCLE_HEADING.match, first.split("\n", header.line)[: header.line - 1])):
        return
    cycle_row = re.compile(rf'^"?(\d{{1,9}})"? *{re.escape(header.delimiter)}', re.MULTILINE)
    lines, numbers, line = [], [np.nan], 1
    for block in chain([first], blocks):
        counted_to = 0
        for match in cycle_row.finditer(block):
            line, counted_to = line + block.count("\n", counted_to, match.start()), match.start()
            lines.append(line)
            numbers.append(float(match[1]))
        line += block.count("\n", counted_to)
    table.columns["cycle"] = np.array(numbers)[np.searchsorted(lines, table.lines)]
