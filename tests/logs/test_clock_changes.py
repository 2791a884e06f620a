"""A discharge of 0.1 A through a change of summer time. The standard library stamps the rows from UTC."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

import controller
from controller.errors import InputError

CHANGES = {
    "Oslo in spring": ("Europe/Oslo", datetime(2024, 3, 31, 1, tzinfo=UTC)),
    "Oslo in autumn": ("Europe/Oslo", datetime(2024, 10, 27, 1, tzinfo=UTC)),
    "London in autumn": ("Europe/London", datetime(2023, 10, 29, 1, tzinfo=UTC)),
    "Chicago in spring": ("America/Chicago", datetime(2022, 3, 13, 8, tzinfo=UTC)),
    "Sydney in autumn": ("Australia/Sydney", datetime(2024, 4, 6, 16, tzinfo=UTC)),
}
ISO = "%Y-%m-%d %H:%M:%S"


def discharge(zone, change, step_min=7, style=ISO, before_min=300, current_A=-0.1):
    minutes = np.arange(0, 631, step_min).tolist()
    dates = [(change + timedelta(minutes=m - before_min)).astimezone(ZoneInfo(zone)) for m in minutes]
    rows = [f"{d:{style}},{4.1 - m / 700:.4f},{current_A}" for m, d in zip(minutes, dates, strict=True)]
    return "\n".join(["Time,Voltage (V),Current (A)", *rows, ""])


@pytest.mark.parametrize("step_min", [7, 30, 90])
@pytest.mark.parametrize("name", CHANGES)
def test_a_change_is_refused_by_name_and_the_zone_corrects_it(read, name, step_min):
    zone, change = CHANGES[name]
    with pytest.raises(InputError, match=r"(?s)summer time.*--timezone"):
        read(discharge(zone, change, step_min))
    log = read(discharge(zone, change, step_min), timezone=zone)
    assert np.diff(log.time_s) == approx(60 * step_min)
    assert log.net_Ah[-1] == approx(-1.05)


@pytest.mark.parametrize("style", ["%d.%m.%Y %H.%M.%S", "%b %d %Y %I:%M:%S %p", "%H:%M:%S"])
@pytest.mark.parametrize("name", ["Oslo in spring", "Oslo in autumn"])
def test_a_change_is_found_in_any_style(read, name, style):
    content = discharge(*CHANGES[name], style=style)
    with pytest.raises(InputError, match="summer time"):
        read(content)
    assert read(content, timezone="europe/oslo").net_Ah[-1] == approx(-1.05)


@pytest.mark.parametrize("before_min", [25, -20, 640, 600])
def test_a_log_may_start_or_end_in_the_repeated_hour(read, before_min):
    log = read(discharge(*CHANGES["Oslo in autumn"], before_min=before_min), timezone="Europe/Oslo")
    assert log.net_Ah[-1] == approx(-1.05)


def test_a_log_from_newest_to_oldest_is_corrected_too(read):
    header, *rows = discharge(*CHANGES["Oslo in autumn"]).splitlines()
    assert read("\n".join([header, *rows[::-1], ""]), timezone="Europe/Oslo").net_Ah[-1] == approx(-1.05)


@pytest.mark.parametrize("name", ["Oslo in spring", "Oslo in autumn"])
def test_a_clock_that_does_not_change_needs_no_zone_and_a_wrong_zone_is_refused(read, name):
    content = discharge("UTC", CHANGES[name][1])
    assert read(content).net_Ah[-1] == approx(-1.05)
    with pytest.raises(InputError, match="--timezone UTC"):
        read(content, timezone="Europe/Oslo")


def test_dates_with_an_offset_need_no_zone(read):
    assert read(discharge(*CHANGES["Oslo in autumn"], style=f"{ISO} %z")).net_Ah[-1] == approx(-1.05)


def test_utc_keeps_a_real_pause_of_one_hour(read):
    assert read(discharge(*CHANGES["Oslo in spring"]), timezone="UTC").time_s[-1] == 690 * 60


def test_a_change_in_a_rest_is_only_noted(read):
    assert "summer time" in read(discharge(*CHANGES["Oslo in spring"], current_A=0)).notes[-1]


def test_a_city_is_answered_with_its_zone(read):
    with pytest.raises(InputError, match="Did you mean `America/New_York`"):
        read("", timezone="New York")


def test_the_python_api_takes_the_zone(tmp_path):
    (path := tmp_path / "log.csv").write_text(discharge(*CHANGES["Oslo in spring"]))
    assert controller.analyse(path, timezone="Europe/Oslo").cycles[0].discharged_Ah == approx(1.05)


def test_a_zone_that_does_not_explain_the_change_is_refused(read):
    with pytest.raises(InputError, match="summer time"):
        read(discharge(*CHANGES["Oslo in spring"]), timezone="America/Chicago")


def test_a_clock_set_back_on_another_day_is_not_taken_for_a_glitch(read):
    with pytest.raises(InputError, match="back an hour"):
        read(discharge(*CHANGES["Oslo in autumn"], step_min=10).replace("-10-", "-08-"))
