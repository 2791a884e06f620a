"""Finds a log's header under its preamble, and what each column holds."""

from __future__ import annotations

import csv
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from controller.errors import InputError
from controller.logs.hints import Hints
from controller.logs.names import NAMES, OTHER_UNITS, TESTERS, UNIT_NAMES
from controller.parsing.document import Mark
from controller.parsing.refusal import Refusal, quote, suggest
from controller.parsing.units import parse_quantity

_DELIMITERS = "\t;,| "
_NEEDS_A_UNIT = ("time", "current", "power")
_CLOCK_UNIT = re.compile(r"\w+:\S+", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    unit: tuple[float, float] | None  # factor and offset; None where the log gives none
    implied: str = ""  # the tester's default unit, if the heading has none


@dataclass(frozen=True)
class Header:
    line: int
    length: int  # in lines: the units may have their own
    text: str
    delimiter: str
    indent: int  # empty headings at its start
    width: int
    columns: dict[str, Column]
    tester: str


def split(text: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return text.split()
    try:
        return [
            field.strip()
            for field in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
        ]
    except csv.Error:
        return []


def find_header(lines: Sequence[str], source: str, wanted: Sequence[Sequence[str]], hints: Hints) -> Header:
    """`wanted` lists the required quantities, each as a list of alternatives."""
    nearest: tuple[int, int, list[str]] = (0, 0, [])
    for number, text in enumerate(line[:20_000] for line in lines):
        for delimiter in (candidate for candidate in _DELIMITERS if candidate in text):
            headings = split(text, delimiter)
            if not any(re.search("[^\\W\\d_]", heading[:3]) for heading in headings):
                continue
            below = [split(line, delimiter) for line in lines[number + 1 : number + 6] if line.strip()]
            units = below[0] if below and _is_row_of_units(below[0], headings) else []
            full = [*map(_with_unit, headings, units), *headings[len(units) :]]
            found = _candidates(full, headings, hints)
            count = sum(any(name in found for name in names) for names in wanted)
            has_numbers = any(re.search(r"\d", "".join(row)) and len(row) > 1 for row in below)
            if count == len(wanted) and (delimiter != " " or (below and len(below[0]) == len(headings))):
                tester = _tester(headings)
                try:
                    _check_hints(found, headings, hints)
                    columns = {
                        name: _column(name, each, headings, tester, hints) for name, each in found.items()
                    }
                except Refusal as refusal:
                    raise Mark(source, number + 1, 1, len(text), text).error(
                        refusal.cause, refusal.hint
                    ) from None
                named = [k for k, heading in enumerate(headings) if heading]
                return Header(
                    number + 1, 1 + bool(units), text, delimiter, named[0], named[-1] + 1, columns, tester
                )
            if has_numbers and delimiter != " " and (count, len(headings)) > (nearest[0], len(nearest[2])):
                nearest = (count, number, headings)
    raise _no_header(lines, source, wanted, hints, nearest[1], nearest[2])


def _words(heading: str) -> str:
    """A degree sign is often garbled, so anything unprintable before a temperature's letter is taken for one."""
    heading = re.sub(r"(?:[^\x00-\x7f]+|\?)(?=[CF]\b)", " deg", heading)
    return re.sub(r"[\s_/()\[\]<>#~,\"\uff08\uff09-]+", " ", heading).strip()


def _with_unit(heading: str, unit: str) -> str:
    return heading if _words(heading).endswith(f" {_words(unit)}") else f"{heading} {unit}"


def _is_row_of_units(row: list[str], headings: list[str]) -> bool:
    has_time = any(unit_of(_words(field), "s") for field in row if field)
    return (
        has_time and len(row) <= len(headings) + 1 and not any(re.match(r"[-+.]?\d", field) for field in row)
    )


def unit_of(spelling: str, unit: str) -> tuple[float, float] | None:
    if not (spelling and unit) or re.match(r"[\d.]", spelling):
        return None
    if spelling.isupper() and spelling.startswith("M"):  # in capitals throughout, it is milli and never mega
        spelling = spelling.lower()
    if other := OTHER_UNITS.get(unit, {}).get(spelling.lower()):
        return other
    try:
        return parse_quantity(f"1 {spelling}", unit), 0.0
    except Refusal:
        return None


def _candidates(full: list[str], headings: list[str], hints: Hints) -> dict[str, list[tuple[int, str]]]:
    """For each quantity, the columns with the best of its names, and what follows the name."""
    words, found = [_words(heading) for heading in full], {}
    for quantity, (unit, names) in NAMES.items():
        if hints.columns.get(quantity) == "none":
            continue
        if quantity in hints.columns:
            named = _words(hints.columns[quantity]).lower()
            hits = [(k, "") for k, heading in enumerate(headings) if _words(heading).lower() == named]
            exact = [hit for hit in hits if headings[hit[0]] == hints.columns[quantity]]
            hits = [(k, _unit_in(words[k])) for k, _ in exact or hits]
        else:
            hits = [
                (k, UNIT_NAMES[w.lower()][1])
                for k, w in enumerate(words)
                if UNIT_NAMES.get(w.lower(), "?")[0] == quantity
            ]
            hits = next(
                (matches for name in names.split(", ") if (matches := _named(words, name, unit))), hits
            )
        if hits:
            found[quantity] = hits
    return found


def _unit_in(words: str) -> str:
    return UNIT_NAMES[words.lower()][1] if words.lower() in UNIT_NAMES else words.rpartition(" ")[2]


def _check_hints(found: Mapping[str, object], headings: list[str], hints: Hints) -> None:
    for quantity, heading in hints.columns.items():
        if quantity not in found and heading != "none":
            raise Refusal(f"--column: there is no {quote(heading)}", suggest(heading, headings))
    for quantity in hints.units:
        if quantity not in found or not NAMES[quantity][0]:
            raise Refusal(
                f"--unit: there is no column of {quantity} that takes a unit", "Leave the option out."
            )


def _named(words: list[str], name: str, unit: str) -> list[tuple[int, str]]:
    pattern = re.compile(name.replace(" ", " ?") + r"(?: in)?(?: (\S+(?: hour| hr)?))?", re.IGNORECASE)
    hits = [(k, match[1] or "") for k, word in enumerate(words) if (match := pattern.fullmatch(word))]
    if not unit:
        return [hit for hit in hits if hit[1] in ("", "1")][:1]
    # `T (degC)` is no time, and `Time step` or `Current range` is something else.
    may_be_bare = len(name) > 2 and name != "test"
    return [
        (k, rest)
        for k, rest in hits
        if unit_of(rest, unit) or _CLOCK_UNIT.fullmatch(rest) or (may_be_bare and not rest)
    ]


def _tester(headings: list[str]) -> str:
    words = [_words(heading).lower() for heading in headings]

    def has(mark: str) -> bool:
        return any(re.fullmatch(f"(?:{mark})(?: .*)?", word) for word in words)

    return next((name for name, (marks, _) in TESTERS.items() if all(map(has, marks))), "")


def _column(
    quantity: str, hits: list[tuple[int, str]], headings: list[str], tester: str, hints: Hints
) -> Column:
    unit = NAMES[quantity][0]
    # BioLogic may write a mean, as `<I>/mA`, beside the reading.
    hits = [hit for hit in hits if not headings[hit[0]].startswith("<")] or hits
    if len(hits) > 1 and quantity in (*_NEEDS_A_UNIT, "voltage"):
        first, second = (quote(headings[index]) for index, _ in hits[:2])
        raise Refusal(
            f"{first} and {second} name the same thing", f"Choose with `--column {quantity}=HEADING`."
        )
    index, spelling = hits[0]
    if given := hints.units.get(quantity):
        if not (scale := unit_of(given, unit)):
            raise Refusal(
                f"--unit: {quote(given)} is no unit of {quantity}", f"Write `--unit {quantity}={unit}`."
            )
        return Column(index, headings[index], scale)
    if scale := unit_of(spelling, unit):
        return Column(index, headings[index], scale)
    implied = TESTERS[tester][1].get(quantity, "") if tester else ""
    return Column(index, headings[index], unit_of(implied, unit), implied)


def _no_header(
    lines: Sequence[str],
    source: str,
    wanted: Sequence[Sequence[str]],
    hints: Hints,
    number: int,
    headings: list[str],
) -> InputError:
    found = _candidates(headings, headings, hints)
    missing = [names for names in wanted if not any(name in found for name in names)] or list(wanted)
    first, text = missing[0][0], lines[number] if lines else ""
    hint = "Start with a header such as `time_s,voltage_V,current_A`."
    if first in hints.columns:
        hint = f"There is no {quote(hints.columns[first])}. {suggest(hints.columns[first], headings)}"
    elif headings:
        hint = f"Rename it as in `{first} ({NAMES[first][0]})`, or name it with `--column {first}=HEADING`."
    what = " and ".join(" or ".join(names) for names in missing)
    return Mark(source, number + 1, 1, len(text), text).error(f"no header names a column of {what}", hint)
