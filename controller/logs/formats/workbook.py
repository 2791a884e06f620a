"""Finds the sheets of a spreadsheet that hold the records, and writes them as one text table."""

from __future__ import annotations

import re
import shutil
import subprocess
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import chain, islice
from pathlib import Path

from controller.errors import InputError
from controller.logs.formats import trial_load
from controller.logs.formats.archive import damaged, too_large
from controller.logs.formats.text_copy import Stretch, TextCopy, refusing_damage, require_formats_extra
from controller.logs.header import Header, find_header
from controller.logs.hints import Hints
from controller.logs.log import WANTED
from controller.logs.table import read_table
from controller.parsing.refusal import Refusal, printable, quote, suggest

_MAX_PREAMBLE_ROWS = 300
_BASE_BYTES, _BYTES_PER_FILE_BYTE = 256 << 20, 24  # the memory that loading a spreadsheet may take
_SEPARATORS = str.maketrans('\t\r\n\0"', "    '")
_ISO_DURATION = re.compile(r"PT(\d{1,6})H(\d\d?)M(\d\d?(?:\.\d+)?)S")


@dataclass(frozen=True)
class _Sheet:
    name: str
    header: Header | None
    top: list[str]  # the lines down to the end of the header
    body: Path  # the other lines
    count: int  # of those lines
    first: str
    last: str


def check_loads(path: Path, expanded_bytes: int) -> None:
    require_formats_extra("python_calamine", "Spreadsheets")
    most_bytes = _BASE_BYTES + _BYTES_PER_FILE_BYTE * expanded_bytes
    command = [sys.executable, "-P", trial_load.__file__, str(path), str(most_bytes)]
    trial = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    if trial.returncode < 0:
        cause = (
            f"it is damaged, or its cells spread too far to load within the limit of {most_bytes >> 20:,} MiB"
        )
        raise too_large(path, cause)
    if trial.returncode:
        raise damaged(path)


def copy_sheets(path: Path, chosen: str | None, hints: Hints, folder: Path) -> TextCopy:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    sheets = []
    # Given an open file, the library goes by the content and not by the suffix.
    with refusing_damage(path), path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        if chosen is not None and chosen not in names:
            hint = printable(suggest(chosen, names))
            raise Refusal(f"{printable(str(path))}: there is no sheet {quote(chosen)}", hint)
        for number, name in enumerate(names[names.index(chosen) if chosen else 0 :]):
            if (cells := book.get_sheet_by_name(name)).height:
                sheets.append(_copy_sheet(name, cells.iter_rows(), hints, folder / f"{number}.txt"))
    if not sheets or chosen not in (None, sheets[0].name):
        raise Refusal(f"{printable(str(path))}: there is no data on the sheet", "Is it the right file?")
    tables = _tables(sheets, hints, folder)
    table = tables[0] if chosen else _records(tables, path)
    stretches, line = [], 1 + len(table[0].top)
    with (folder / "sheets.txt").open("wb") as out:
        out.write("".join(f"{text}\n" for text in table[0].top).encode())
        for sheet in table:
            stretches.append(Stretch(line, 1 + len(sheet.top), sheet.name))
            line += sheet.count
            with sheet.body.open("rb") as body:
                shutil.copyfileobj(body, out)
    read = ", ".join(quote(sheet.name) for sheet in table)
    note = f"The rows are from the sheet{'s' * (len(table) > 1)} {read}."
    return TextCopy(folder / "sheets.txt", tuple(stretches), (note,))


def _copy_sheet(name: str, rows: Iterable[Sequence[object]], hints: Hints, body: Path) -> _Sheet:
    rows = iter(rows)
    start = list(islice(rows, _MAX_PREAMBLE_ROWS))
    lines = [_line(row) for row in start]
    try:
        header = find_header(lines, name, WANTED, hints)
    except InputError:  # if no other sheet has the records, reading this one will report the cause
        header = None
    skipped = header.line - 1 + header.length if header else 0
    width = header.width if header else None  # remarks beside the table are left out
    count, first, last = 0, "", ""
    with body.open("w", encoding="utf-8", errors="replace") as out:
        for row in chain(start[skipped:], rows):
            out.write(f"{(text := _line(row[:width]))}\n")
            count += 1
            if text.strip():
                first, last = first or text, text
    return _Sheet(name, header, lines[:skipped], body, count, first, last)


def _tables(sheets: list[_Sheet], hints: Hints, folder: Path) -> list[list[_Sheet]]:
    """Each sheet that starts a table, with the sheets that continue it."""
    tables: list[list[_Sheet]] = []
    for sheet in sheets:
        for table in tables[::-1]:
            if _continues(table, sheet, hints, folder):
                table.append(sheet)
                break
        else:
            tables.append([sheet])
    return tables


def _continues(table: list[_Sheet], sheet: _Sheet, hints: Hints, folder: Path) -> bool:
    """It must repeat the header or have none, and the record number or the time must go on."""
    header, last = table[0].header, table[-1].last
    if not header or (sheet.header and sheet.header.text.rstrip() != header.text.rstrip()):
        return False
    if not sheet.first:
        return True
    before, after = last.split("\t"), sheet.first.split("\t")
    if len(before) != len(after):
        return False
    if before[0].isdecimal() and after[0] == str(int(before[0]) + 1):
        return True
    (seam := folder / "seam.txt").write_text("\n".join([*table[0].top, last, sheet.first, ""]), "utf-8")
    try:
        times = read_table(seam, WANTED, hints).columns["time"]
    except InputError:
        return False
    return len(times) == 2 and bool(times[1] >= times[0])


def _records(tables: list[list[_Sheet]], path: Path) -> list[_Sheet]:
    """The longest table with a header. Summaries of cycles and steps are shorter than the records."""

    def length(table: list[_Sheet]) -> int:
        return sum(sheet.count for sheet in table)

    longest = max(tables, key=length)
    best = max((table for table in tables if table[0].header), key=length, default=longest)
    if not (header := best[0].header) or 2 * length(best) < length(longest):
        return longest
    alike = [t[0].name for t in tables if t[0].header and t[0].header.text.rstrip() == header.text.rstrip()]
    if len(alike) > 1:
        name = printable(str(path))
        raise Refusal(
            f"{name}: the sheets {', '.join(map(quote, alike[:8]))} each start a test of their own",
            f"Choose one, as in '{name}#{printable(alike[0])}'. If they are parts of one test, give each in this way.",
        )
    return best


def _line(row: Sequence[object]) -> str:
    return "\t".join([repr(cell).removesuffix(".0") if type(cell) is float else _text(cell) for cell in row])


def _text(cell: object) -> str:
    if isinstance(cell, str):
        if duration := _ISO_DURATION.fullmatch(cell):  # OpenDocument's form of a day or more
            return ":".join(duration.groups())
        return cell.translate(_SEPARATORS)
    if isinstance(cell, date):
        moment = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
        if moment.year >= 1910:
            return moment.isoformat(" ", "milliseconds")
        # This is a duration in a cell with the format of a time of day. Excel counts a 29 February 1900.
        cell = moment - datetime(1899, 12, 31 if moment < datetime(1900, 3, 1) else 30)
    if isinstance(cell, timedelta) and cell >= timedelta():
        minutes, milliseconds = divmod(round(cell.total_seconds() * 1000), 60_000)
        return f"{minutes // 60}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"
    return cell.isoformat("milliseconds") if isinstance(cell, time) else str(cell)
