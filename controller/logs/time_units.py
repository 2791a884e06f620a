"""Finds the unit of a time column that names none, where its numbers or the tester's counter show it."""

import re
from dataclasses import replace

import numpy as np

from controller.logs.charge import counter_ratio
from controller.logs.dates import S_PER_DAY
from controller.logs.table import LogColumns
from controller.parsing.refusal import quote

_UNIX_S = (9e8, 4.2e9)  # 1998 to 2103
_UNIX_UNITS = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
_EXCEL_DAYS = (36526, 73050)  # 2000 to 2099
_EXCEL_1970_DAYS = 25569
_UNITS = {"milliseconds": 1e-3, "seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "days": float(S_PER_DAY)}
_NAMES_A_DATE = re.compile("dat[eu]|stamp|stempel|unix|epoch|absolute|real", re.IGNORECASE)


def settle_time_unit(table: LogColumns) -> None:
    """Leaves the time in seconds, or refuses the log. Excel's dates take the form `serial`, from 1970."""
    column, values = table.header.columns["time"], table.columns["time"]
    if (
        table.time_form == "clock"
        and column.heading.lower() in ("date", "datum")
        and np.ptp(values) % 3600 == 0
    ):
        cause = f"{quote(column.heading)} holds dates with no time of day"
        raise table.error(table.header.line, cause, "Name the column of times with `--column time=HEADING`.")
    if table.time_form != "number":
        return
    if column.unit is None:
        if found := _unit_by_size(table) or _unit_by_counter(table):
            factor, reason = found
            column = table.header.columns["time"] = replace(column, unit=(factor, 0))
            values = table.columns["time"] = (values * factor).round(6)
            table.notes.append(f"{quote(column.heading)} has no unit, and was read as {reason}.")
        else:
            if table.header.columns["current"].unit is None:
                table.demand_units("time", "current")
            excel = " These numbers may be Excel's dates, which are in days." * _are_excel_days(values[0])
            raise table.error(
                table.header.line,
                f"the column {quote(column.heading)} has no unit",
                f"Write it in the header, as `{column.heading} (s)`, "
                f"or give `--unit time=s` (or `=ms`, `=min`, `=h` or `=d`).{excel}",
            )
    if column.unit == (S_PER_DAY, 0) and _are_excel_days(values[0] / S_PER_DAY):
        table.columns["time"] = (values - _EXCEL_1970_DAYS * S_PER_DAY).round(3)
        table.time_form = "serial"


def _are_excel_days(value: float) -> bool:
    return bool(_EXCEL_DAYS[0] < value < _EXCEL_DAYS[1])


def _unit_by_size(table: LogColumns) -> tuple[float, str] | None:
    values = table.columns["time"]
    low, high = np.percentile(values, [1, 99])
    # A logger's own count of seconds or milliseconds can reach the same size, so the heading must agree.
    is_date = bool(_NAMES_A_DATE.search(table.header.columns["time"].heading))
    for name, factor in _UNIX_UNITS.items():
        if _UNIX_S[0] < low * factor and high * factor < _UNIX_S[1] and (is_date or factor < 1):
            return factor, f"Unix time in {name}"
    if (
        is_date
        and _are_excel_days(low)
        and _are_excel_days(high)
        and np.median(np.abs(np.diff(values))) < 0.05
    ):
        return S_PER_DAY, "Excel's dates"
    return None


def _unit_by_counter(table: LogColumns) -> tuple[float, str] | None:
    """Charge is current times time, so the counter gives the length of the time's unit."""
    if table.header.columns["current"].unit and (ratio := counter_ratio(table)):
        for name, factor in _UNITS.items():
            if 0.8 < ratio / factor < 1.25:
                return factor, f"{name}, which the charge counter confirms"
    return None
