"""Turns a column's text into numbers: decimals either way, clock times and dates. What is neither is NaN."""

import re
import unicodedata
from datetime import UTC, datetime
from itertools import compress

import numpy as np

from controller.common.arrays import Floats
from controller.logs.dates import pack_date
from controller.parsing.refusal import Refusal

_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_CLOCK = re.compile(r"(?:(\d+)(?: ?d |\.(?=\d+:)|:(?=\d+:\d+:)))? *(\d+):(\d\d?):(\d\d?(?:[.,]\d*)?)")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:[.,]\d+)?(Z|[+-]\d\d:?\d\d)?")


def time_form(text: str) -> str:
    """`clock`, `iso`, `year first`, `year last` or `number`."""
    if _CLOCK.fullmatch(text):
        return "clock"
    if _ISO.fullmatch(text):
        return "iso"
    if not np.isnan(pack_date(text)):
        return "year first" if text[:4].isdigit() else "year last"
    if ":" in text:
        raise Refusal(
            f"`{text[:40]}` could be read in more than one way",
            "Give the time in seconds, as h:mm:ss or as YYYY-MM-DD hh:mm:ss; or choose with `--column time=HEADING`.",
        )
    return "number"


def to_numbers(texts: list[str], form: str) -> Floats:
    """Dates in local styles are returned as `pack_date` encodes them."""
    if form.startswith("year"):
        return np.array([pack_date(text.strip()) for text in texts])
    try:
        if form == "number":
            return np.array([text or "nan" for text in texts], dtype=float)
        if form == "clock":
            return _clock_s(texts)
        if (first := _ISO.fullmatch(texts[0])) and not first[1]:  # NumPy knows no time zones
            dates = np.array(texts, dtype="datetime64[us]")
            return np.where(np.isnat(dates), np.nan, dates.astype(np.int64) / 1e6)
    except ValueError:
        pass
    return np.array([_to_number(text.strip(), form) for text in texts])


def _clock_s(texts: list[str]) -> Floats:
    """Texts of equal length mostly share one pattern, in which each digit has a fixed place value."""
    lengths, time_s = np.fromiter(map(len, texts), int), np.empty(len(texts))
    for length in np.unique(lengths).tolist():
        alike = list(compress(texts, (lengths == length).tolist()))
        pattern = re.sub("[0-9]", "0", alike[0][:40])
        letters = np.frombuffer("".join(alike).encode("ascii"), np.uint8).reshape(len(alike), length)
        digits = letters - np.frombuffer(pattern.encode("ascii"), np.uint8)
        is_digit = np.array([letter == "0" for letter in pattern], bool)
        if not _CLOCK.fullmatch(pattern.strip()) or (digits.max(0) > 9 * is_digit).any():
            time_s[lengths == length] = [_to_number(text.strip(), "clock") for text in alike]
            continue
        time_s[lengths == length] = sum(
            digits[:, k] * _to_number(f"{pattern[:k]}1{pattern[k + 1 :]}".strip(), "clock")
            for k in np.flatnonzero(is_digit)
        )
    return time_s.round(6)


def _to_number(text: str, form: str) -> float:
    text = unicodedata.normalize("NFKC", text).replace(",", ".").replace("\u2212", "-")
    try:
        if form == "iso":
            date = datetime.fromisoformat(text)
            return (date if date.tzinfo else date.replace(tzinfo=UTC)).timestamp()
        if form == "clock" and (clock := _CLOCK.fullmatch(text)):
            days, hours, minutes, seconds = (float(part or 0) for part in clock.groups())
            return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
        return float(text) if form == "number" else np.nan
    except ValueError:
        return np.nan


class NumberFormat:
    """The number format that a column has shown so far: its decimal sign, and any possible grouping."""

    def __init__(self) -> None:
        self.decimal_sign = ""
        self.is_proven = self.has_whole_numbers = False
        # The first number that may have a thousands separator, with its line.
        self.ambiguous: tuple[int, str] | None = None

    def see(self, text: str, line: int) -> None:
        sign = "," if "," in text else "." if "." in text else ""
        if not re.fullmatch(r"[-+0-9.,eE]*[0-9]", text):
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
