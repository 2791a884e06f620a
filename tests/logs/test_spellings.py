"""The ways to write a time or a number, and columns that are written with few digits."""

import re

import numpy as np
import pytest
from pytest import approx

from controller.errors import InputError
from tests.logs.made import HEADER, TIME_S, assert_is_the_test, rows, text

MACCOR = "Rec#,Cyc#,Step,TestTime,Amp-hr,Amps,Volts,State"


def timed(heading, times):
    lines = [f"{time};{row}" for time, row in zip(times, rows("{v};{i}"), strict=True)]
    return "\n".join([f"{heading};Voltage (V);Current (A)", *lines, ""])


@pytest.mark.parametrize(
    ("style", "february", "march"),
    [
        ("%d MONTH %Y %H:%M:%S", "Feb", "Mar"),
        ("%d-MONTH-%y %I:%M:%S %p", "FEB", "MAR"),
        ("%A, MONTH %d, %Y at %I:%M:%S\u202f%p", "February", "March"),
        ("%a MONTH %e %H:%M:%S %Y", "Feb", "Mar"),
        ("%Y-MONTH-%d %H:%M:%S.%f", "Feb", "Mar"),
        ("%d. MONTH %Y %H:%M:%S", "Februar", "März"),
        ("%d MONTH %Y %H:%M:%S", "févr.", "mars"),
        ("%d de MONTH de %Y %H:%M:%S", "febrero", "marzo"),
        ("%d MONTH %Y %H.%M.%S", "feb", "mrt"),
        ("%d.%m.%Y %H.%M.%S,000", "", ""),
    ],
)
def test_dates_across_the_end_of_a_month(read, style, february, march):
    dates = rows(f"{{date:{style}}}", start="2024-02-29T23:50:00")
    dates = [
        date.replace("MONTH", february if t < 600 else march) for t, date in zip(TIME_S, dates, strict=True)
    ]
    assert_is_the_test(read(timed("Date", dates)))


@pytest.mark.parametrize("style", ["%H.%M.%S", "%H.%M.%S,%f", "%I:%M:%S %p"])
@pytest.mark.parametrize("start", ["11:50", "23:50"])
def test_a_time_of_day_across_noon_and_midnight(read, style, start):
    log = read(timed("Time", rows(f"{{date:{style}}}", start=f"2024-05-01T{start}:00")))
    assert log.time_s - log.time_s[0] == approx(TIME_S)


@pytest.mark.parametrize(("unit", "zeros"), [("s", 0), ("ms", 3), ("us", 6), ("ns", 9)])
def test_unix_time_with_and_without_its_unit(read, unit, zeros):
    times = [(1_700_000_000 + int(t)) * 10**zeros for t in TIME_S]
    assert_is_the_test(read(timed(f"time ({unit})", times)))
    assert_is_the_test(read(timed("timestamp", times)))


def test_excels_dates(read):
    days = [f"{45400.99 + t / 86400:.10f}" for t in TIME_S]
    assert_is_the_test(read(timed("Date Time", days)))
    with pytest.raises(InputError, match="Excel"):
        read(timed("Time", days))
    assert_is_the_test(read(timed("Time", days), units=["time=d"]))


@pytest.mark.parametrize(("time", "name"), [("{t}", "seconds"), ("{min}", "minutes"), ("{h}", "hours")])
def test_the_counter_shows_the_unit_of_a_bare_time(read, time, name):
    log = read(text(MACCOR, "{n},1,{step}," + time + ",{step_ah},{size},{v},{state}"))
    assert_is_the_test(log)
    assert f"read as {name}" in " ".join(log.notes)


def test_without_a_counter_the_hint_offers_minutes(read):
    with pytest.raises(InputError, match="`=min`"):
        read(timed("TestTime", TIME_S / 60))


def test_a_log_of_decades_is_noted(read):
    assert "spans 20 years" in " ".join(read(timed("Time (d)", TIME_S * 4.27)).notes)


@pytest.mark.parametrize("spelling", ["1.500-", "(1.500)", "\u20131.500"])
def test_other_minus_signs(read, spelling):
    assert_is_the_test(read(text().replace("-1.500", spelling)))


def test_rows_that_are_quoted_whole(read):
    content = text(f'{HEADER},""Note""', '{t},{v},{i},""a, b""')
    assert_is_the_test(read(re.sub("(.+)", r'"\1"', content)))


@pytest.mark.parametrize("spelling", ["+0.75 amps", "7.5D-1", "####", "OVER", ""])
def test_a_step_that_cannot_be_read_is_refused_even_after_a_row_that_is_just_missing(read, spelling):
    lines = rows()
    lines[3] = "30,,"
    with pytest.raises(InputError, match=r":152:1: "):
        read("\n".join([HEADER, *lines, ""]).replace(",0.750", f",{spelling}"))


def steady_discharge(current_A, current_decimals, counter_decimals):
    """Ten hours."""
    lines = [
        f"{3600 * h:.0f},{4 - h / 10:.4f},{-current_A:.{current_decimals}f},{current_A * h:.{counter_decimals}f}"
        for h in np.linspace(0, 10, 601)
    ]
    return "\n".join([f"{HEADER},Capacity (Ah)", *lines, ""])


@pytest.mark.parametrize(
    ("current_A", "current_decimals", "counter_decimals"),
    [(0.00034, 4, 4), (0.00014, 4, 7), (0.00014, 4, 4), (0.003456, 6, 3), (0.003456, 6, 2)],
)
def test_the_finer_of_the_counter_and_the_current_is_trusted(
    read, current_A, current_decimals, counter_decimals
):
    log = read(steady_discharge(current_A, current_decimals, counter_decimals))
    assert log.net_Ah == approx(-current_A * np.linspace(0, 10, 601), abs=1e-7)


def test_a_rest_and_one_unsigned_discharge(read):
    """The voltage is read a row late, so it still falls steeply as the current stops."""
    voltage_V = [4.1] * 6 + np.linspace(4.0, 3.4, 17).tolist() + [3.2, 2.9, 2.5]
    current_A = [0] * 5 + [2] * 20 + [0]
    lines = [f"{90 * k},{v:.4f},{i}" for k, (v, i) in enumerate(zip(voltage_V, current_A, strict=True))]
    log = read("\n".join([HEADER, *lines, ""]))
    assert log.net_Ah[-1] == approx(-1.0)
    assert "read as a discharge" in log.notes[-1]
