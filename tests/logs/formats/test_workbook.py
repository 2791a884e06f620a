"""Spreadsheets in the layouts of testers, made here from one known test."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from controller.errors import InputError
from controller.logs import read_log
from tests.logs import made
from tests.logs.formats.books import write_book

KINDS = ["xlsx", "xls", "ods"]
HEADER = ["Time (s)", "Voltage (V)", "Current (A)"]
ROWS = np.column_stack([made.TIME_S, made.VOLTAGE_V, made.CURRENT_A]).tolist()
START = datetime(2024, 3, 4, 23, 50)  # one row falls on midnight


@pytest.mark.parametrize("kind", KINDS)
def test_arbin_continues_on_further_sheets_whatever_the_suffix(tmp_path, kind):
    header = ["Data_Point", "Test_Time(s)", "Voltage(V)", "Current(A)"]
    rows = [[n + 1, *row] for n, row in enumerate(ROWS)]
    sheets = {
        "Info": [["TEST REPORT"], ["Channel", 8]],
        "Channel_1-008": [header, *rows[:70]],
        "Statistics_1-008": [["Cycle_Index", *header[1:]], rows[-1]],
        "Channel_1-008_1": [header, *rows[70:140]],
        "Channel_1-008_2": rows[140:],
        "Empty": [],
    }
    log = read_log(write_book(tmp_path / "book.csv", sheets, kind))
    made.assert_is_the_test(log)
    assert "The rows are from the sheets `Channel_1-008`, `Channel_1-008_1`, `Channel_1-008_2`." in log.notes


def test_neware_records_are_found_among_cycles_and_steps(tmp_path):
    header = ["Record Index", "Status", "Cur(mA)", "Voltage(V)", "Relative Time(h:min:s.ms)"]
    states = ["Rest", "CC_DChg", "Rest", "CC_Chg", "Rest"]
    rows = [
        [n + 1, states[made.STEP[n]], abs(1000 * i), v, made.clock(made.STEP_S[n])]
        for n, (_, v, i) in enumerate(ROWS)
    ]
    sheets = {
        "cycle": [["Cycle Index", "Chg. Cap.(Ah)"], [1, 0.025]],
        "step": [["Step", *header[1:]], *rows[::40]],
        "record": [header, *rows[:130]],
        "record_1": [header, *rows[130:]],  # the step's time starts again here
    }
    made.assert_is_the_test(read_log(write_book(tmp_path / "book.xlsx", sheets)))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("origin", [START, timedelta(0), timedelta(hours=23.9), timedelta(days=70)], ids=str)
@pytest.mark.long
def test_cells_typed_as_dates_or_durations(tmp_path, kind, origin):
    rows = [[None, origin + timedelta(seconds=t), v, i] for t, v, i in ROWS]
    rows[5].append("a remark\tbeside\nthe table")
    sheet = [[None], [None, "Cell 7"], [None, "Time", *HEADER[1:]], *rows]
    log = read_log(write_book(tmp_path / f"book.{kind}", {"Data": sheet}))
    first_s = 0 if origin is START else origin.total_seconds()
    assert log.time_s == approx(made.TIME_S + first_s, abs=1e-3)
    assert log.current_A == approx(made.CURRENT_A)


def test_two_cells_in_one_book_are_not_joined_and_one_can_be_chosen(tmp_path):
    path = write_book(tmp_path / "book.ods", {"A": [HEADER, *ROWS[:99]], "B #2": [HEADER, *ROWS]})
    with pytest.raises(InputError, match=r"(?s)`A`, `B #2` each start a test.*book.ods#A"):
        read_log(path)
    made.assert_is_the_test(read_log(f"{path}#B #2"))
    assert len(read_log(f"{path}#A").time_s) == 99
    with pytest.raises(InputError, match="there is no sheet `C`"):
        read_log(f"{path}#C")


def test_a_summary_is_not_read_in_place_of_records_with_unknown_headings(tmp_path):
    sheets = {"Summary": [HEADER, *ROWS[::40]], "Data": [["Clock", *HEADER[1:]], *ROWS]}
    with pytest.raises(InputError, match="row 1 of sheet `Data`: no header names a column of time"):
        read_log(write_book(tmp_path / "book.ods", sheets))


@pytest.mark.parametrize("kind", KINDS)
def test_an_error_names_the_sheet_and_the_row(tmp_path, kind):
    sheets = {
        "One": [HEADER, *ROWS[:50]],
        "Two": [[None], HEADER, *ROWS[50:60], [600, "3.7 V", -1.5], *ROWS[61:]],
    }
    with pytest.raises(InputError, match=f"book.{kind}, row 13 of sheet `Two`: `3.7 V`"):
        read_log(write_book(tmp_path / f"book.{kind}", sheets))


@pytest.mark.long
def test_measured_arbin_book_agrees_with_its_counters(shared):
    log = read_log(shared / "data/cycler_exports/arbin_graphite.xlsx")
    moved_mAh = 1000 * np.diff(log.net_Ah)
    assert len(log.time_s) == 4526
    assert (moved_mAh.clip(0).sum(), -moved_mAh.clip(None, 0).sum()) == approx((5.7027, 11.0549), rel=0.005)
