"""Dates in local styles. Where the year comes last, only the whole column can tell the day from the month."""

import unicodedata

import numpy as np

from controller.common.arrays import Floats
from controller.logs.names import MONTHS
from controller.logs.patterns import HALF_DAY, compiled, groups, match
from controller.parsing.refusal import Refusal

S_PER_DAY = 86400
_TIME = r"(?P<h>\d\d?)[:.](?P<m>\d\d?)(?:[:.](?P<s>\d\d?)(?:[.,:](?P<fraction>\d+))?)?" + HALF_DAY
# A spreadsheet leaves the time out at midnight.
_THEN_TIME = rf"(?:(?:[ ,._T-]+|\.?,? (?:at|um|à|kl\.?) ){_TIME})?"
_WEEKDAY = r"(?:[^\W\d_]{2,10}[.,]* +)?"
_MONTH, _DAY = r"(?P<month>[^\W\d_]{3,12})", r"(?P<b>\d\d?)(?:st|nd|rd|th|er)?"
_GAP = r"(?:[-/., ]{0,3}| de )"
# The fields `a` and `b` are in the order written, but a named month is always `a`.
_DATES = compiled(
    _WEEKDAY + r"(?P<a>\d\d?)[-/.] ?(?P<b>\d\d?)[-/.] ?(?P<y>\d{4})" + _THEN_TIME,
    r"(?P<y>\d{4})[-/.年](?P<a>\d\d?)[-/.月](?P<b>\d\d?)日?" + _THEN_TIME,
    _WEEKDAY + _DAY + _GAP + _MONTH + _GAP + r"(?P<y>\d{4}|\d\d)" + _THEN_TIME,
    _WEEKDAY + _MONTH + _GAP + _DAY + r"[-/., ]+(?P<y>\d{4}|\d\d)" + _THEN_TIME,
    r"(?P<y>\d{4})" + _GAP + _MONTH + _GAP + _DAY + _THEN_TIME,
    _WEEKDAY + _MONTH + " +" + _DAY + " " + _TIME + r" (?P<y>\d{4})",
)


def date_form(text: str) -> str | None:
    """`year first` where the order of the fields is certain, `year last` where not, and None if this is no date."""
    if not (date := match(text, _DATES)) or not date["h"] or np.isnan(pack_dates([text])[0]):
        return None
    return "year first" if "month" in date.groupdict() or date.start("y") < date.start("b") else "year last"


def pack_dates(texts: list[str]) -> Floats:
    """For each date, one number that keeps its fields in the order written; NaN where there is no date."""
    packed = np.full(len(texts), np.nan)
    for group in groups(texts, _DATES):
        years = group.number("y") + 2000 * (len(group.text("y")) == 2)
        first = group.number("a") + (_month(group.text("month")) if group.text("month") else 0)
        second, seconds = group.number("b"), group.clock_s()
        is_date = (np.minimum(first, second) > 0) & (np.maximum(first, second) < 32) & (seconds < S_PER_DAY)
        is_date &= (years >= 1900) & (years < 2100)
        dates = (((years - 1970) * 32 + first) * 32 + second) * S_PER_DAY + seconds
        packed[group.rows] = np.where(is_date, dates, np.nan)
    return packed


def _month(name: str) -> int:
    """The month whose name starts so, or 0 if there is not just one."""
    start = unicodedata.normalize("NFKD", name.lower()).encode("ascii", "ignore").decode()
    months = [number for number, names in enumerate(MONTHS, 1) if f" {start}" in f" {names}"]
    return months[0] if len(months) == 1 and len(start) >= 3 else 0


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
