"""Turns a column's text into numbers: decimals either way, clock times and dates. What is neither is NaN."""

import re
import unicodedata
import warnings
from datetime import UTC, datetime

import numpy as np

from controller.common.arrays import Floats
from controller.logs.dates import date_form, pack_dates
from controller.logs.patterns import HALF_DAY, compiled, groups, match
from controller.parsing.refusal import Refusal

_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_CLOCKS = compiled(
    r"(?:(?P<days>\d+)(?: ?d | days?,? |\.(?=\d+:)|:(?=\d+:\d+:)))? *"
    r"(?P<h>\d+):(?P<m>\d\d?):(?P<s>\d\d?)(?:[.,](?P<fraction>\d*))?" + HALF_DAY,
    r"(?P<h>\d+)\.(?P<m>\d\d)\.(?P<s>\d\d)(?:[.,](?P<fraction>\d+))?" + HALF_DAY,
    r"(?P<h>\d\d?):(?P<m>\d\d)(?= ?[ap])" + HALF_DAY,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:[.,]\d+)?( ?(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?))?")
_MINUS_SIGNS = str.maketrans("\u2212\u2010\u2011\u2012\u2013", "-----")
_MINUS_LAST = re.compile(r"([0-9.,]+) ?-|\(([0-9.,]+)\)")  # as accounts write a negative number


def time_form(text: str) -> str:
    """`clock`, `iso`, `zoned` (ISO with a UTC offset), `year first`, `year last` or `number`."""
    if match(text, _CLOCKS):
        return "clock"
    if date := _ISO.fullmatch(text):
        return "zoned" if date[1] else "iso"
    if form := date_form(text):
        return form
    if ":" in text:
        is_short = re.fullmatch(r"[\d:.,]+|\d\d?[-/.]\d\d?[-/.]\d\d\b.*", text)
        raise Refusal(
            f"`{text[:40]}` "
            + ("could be read in more than one way" if is_short else "is no known way to write a time"),
            "Give the time in seconds, as h:mm:ss or as YYYY-MM-DD hh:mm:ss; or choose with `--column time=HEADING`.",
        )
    return "number"


def to_numbers(texts: list[str], form: str) -> Floats:
    """Dates in local styles are returned as `pack_dates` encodes them."""
    if form.startswith("year"):
        return pack_dates(texts)
    if form == "clock":
        return _clock_s(texts)
    try:
        if form == "number":
            return np.array([text or "nan" for text in texts], dtype=float)
        if form == "iso":
            with warnings.catch_warnings(action="error"):  # NumPy only warns of a UTC offset
                dates = np.array(texts, dtype="datetime64[us]")
            return np.where(np.isnat(dates), np.nan, dates.astype(np.int64) / 1e6)
    except (ValueError, Warning):
        pass
    numbers = {text: _to_number(text.strip(), form) for text in set(texts)}
    return np.fromiter(map(numbers.__getitem__, texts), float, len(texts))


def _clock_s(texts: list[str]) -> Floats:
    time_s = np.full(len(texts), np.nan)
    for group in groups(texts, _CLOCKS):
        time_s[group.rows] = group.number("days") * 86400 + group.clock_s()
    return time_s.round(6)


def _to_number(text: str, form: str) -> float:
    text = _with_minus_first(unicodedata.normalize("NFKC", text)).replace(",", ".")
    try:
        if form == "number":
            return float(text)
        date = datetime.fromisoformat(re.sub(" ?(UTC|GMT)$| (?=[-+Z])", lambda end: "Z" * bool(end[1]), text))
    except ValueError:
        return np.nan
    # Dates with and without a UTC offset cannot be compared.
    if bool(date.tzinfo) != (form == "zoned"):
        return np.nan
    return (date if date.tzinfo else date.replace(tzinfo=UTC)).timestamp()


def _with_minus_first(text: str) -> str:
    text = text.translate(_MINUS_SIGNS)
    return f"-{size[1] or size[2]}" if (size := _MINUS_LAST.fullmatch(text)) else text


class NumberFormat:
    """The number format that a column has shown so far: its decimal sign, and any possible grouping."""

    def __init__(self) -> None:
        self.decimal_sign = ""
        self.is_proven = self.has_whole_numbers = False
        # The first number that may have a thousands separator, with its line.
        self.ambiguous: tuple[int, str] | None = None

    def see(self, text: str, line: int) -> None:
        text = _with_minus_first(text)
        sign = "," if "," in text else "." if "." in text else ""
        if not re.fullmatch(r"[-+0-9.,eE]*[0-9]", text) or (text.count(".") > 1 and match(text, _CLOCKS)):
            return
        if not sign:
            self.has_whole_numbers = True
        elif self.decimal_sign not in ("", sign) or ("," in text and "." in text):
            raise Refusal(
                "a column mixes `.` and `,` in numbers", "Save it with one decimal sign and no grouping."
            )
        elif not self.is_proven:
            self.decimal_sign, self.is_proven = sign, not _GROUPED.fullmatch(text)
            self.ambiguous = None if self.is_proven else self.ambiguous or (line, text)
