"""Dates in local styles. Where the year comes last, only the whole column can tell the day from the month."""

import re

import numpy as np

from controller.common.arrays import Floats
from controller.parsing.refusal import Refusal

S_PER_DAY = 86400
_TIME = r"[ ,T]+(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))? ?(?P<half>[AP]M)?"
_YEAR_LAST = re.compile(r"(?P<a>\d\d?)[-/.](?P<b>\d\d?)[-/.](?P<y>(?:19|20)\d\d)" + _TIME, re.IGNORECASE)
_YEAR_FIRST = re.compile(r"(?P<y>(?:19|20)\d\d)[-/.](?P<a>\d\d?)[-/.](?P<b>\d\d?)" + _TIME, re.IGNORECASE)


def pack_date(text: str) -> float:
    """One number that keeps the date's fields in the order written; NaN if this is no such date."""
    if not (date := _YEAR_LAST.fullmatch(text) or _YEAR_FIRST.fullmatch(text)):
        return np.nan
    hours = int(date["h"]) % 12 + 12 * (date["half"].upper() == "PM") if date["half"] else int(date["h"])
    seconds = (hours * 60 + int(date["m"])) * 60 + float((date["s"] or "0").replace(",", "."))
    first, second = int(date["a"]), int(date["b"])
    if max(first, second) > 31 or seconds >= S_PER_DAY:
        return np.nan
    return (((int(date["y"]) - 1970) * 32 + first) * 32 + second) * S_PER_DAY + seconds


def unpack_dates(packed: Floats, is_year_first: bool) -> tuple[Floats, str]:
    """Seconds since 1970, and what was assumed."""
    fields, seconds = np.divmod(packed, S_PER_DAY)
    known = ~np.isnan(packed)
    fields = fields[known].astype(np.int64)
    years, first, second = fields // 1024, fields // 32 % 32, fields % 32
    orders = {"month": (first, second)} | ({} if is_year_first else {"day": (second, first)})
    readings = {
        name: (12 * years + month - 1).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
        + day
        - 1
        for name, (month, day) in orders.items()
        if (month <= 12).all()
    }
    if len(readings) > 1 and np.ptp(fields):
        # From one day to the next, the other order jumps by a month.
        readings = {name: days for name, days in readings.items() if np.abs(np.diff(days)).max() <= 1}
        if len(readings) > 1:
            readings = {}
    if not readings:
        raise Refusal(
            "these dates do not show whether the day or the month comes first",
            "Write them as YYYY-MM-DD hh:mm:ss, or choose another column with `--column time=HEADING`.",
        )
    name, days = next(iter(readings.items()))
    seconds[known] += days * S_PER_DAY
    return seconds, "" if is_year_first or not np.ptp(
        fields
    ) else f"The dates were read with the {name} first."
