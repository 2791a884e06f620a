"""What is mended is told, and what could be misread is refused with the option that settles it."""

import io
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pytest import approx

from controller.analysis import cycles, dq_dv, resistances
from controller.errors import InputError
from tests.logs.made import HEADER, NET_AH, TIME_S, assert_is_the_test, rows, text


def edited(changes, header=HEADER):
    lines = rows()
    for row, line in changes.items():
        lines[row] = line.format(lines[row], rest=lines[row].partition(",")[2])
    return "\n".join([header, *lines, ""])


def table(*columns, header=HEADER):
    return "\n".join([header, *(",".join(f"{x:.5f}" for x in row) for row in zip(*columns, strict=True)), ""])


def said(log):
    return " ".join(log.notes)


@pytest.mark.parametrize(
    ("content", "without", "words"),
    [
        (edited({50: "0,{rest}"}), [50], "glitched time were dropped, the first at line 52"),
        (edited({50: "99999,{rest}", 51: "99999,{rest}"}), [50, 51], "2 rows with a glitched time"),
        (edited({50: "500,,-1.5", 60: "600,N/A,N/A"}), [50, 60], "2 rows lack"),
        (edited({50: HEADER + "\n{}"}), [], "at line 52"),
        (text() + "1720,3.8", [], "torn"),
        (text() + "1720,3.8150,0.0", [], "torn"),
        ("\n".join([HEADER, *rows()[::-1], ""]), [], "newest to oldest"),
        (text(pattern="{step_s},{v},{i}"), [], "starts again from 0 (4 times"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_damage_is_mended_and_told(read, content, without, words):
    log = read(content)
    assert_is_the_test(log, without)
    assert words in said(log)


def test_a_last_number_cut_short_is_torn(read):
    lines = rows("{t},{v},{ma:.0f}")[:50]
    assert set(read("\n".join([HEADER.replace("(A)", "(mA)"), *lines])[:-2]).current_A) == {0, -1.5}


def test_repeated_times_and_unlikely_voltages_are_kept_and_told(read):
    log = read(edited({50: "{0}\n{0}", 140: "1400,65535,0"}))
    assert len(log.time_s) == len(TIME_S) + 1
    assert "Repeated time stamps (1)" in said(log)
    assert "65535 V at line 143" in said(log)


def test_time_of_day_crosses_midnight(read):
    log = read(text("Date,Time,Voltage (V),Current (A)", "{date:%d/%m/%y,%H:%M:%S},{v},{i}"))
    assert log.time_s - log.time_s[0] == approx(TIME_S)


BARE = "time,voltage,current"
SETTLED = {
    "discharge-positive": (
        text(pattern="{t},{v},{out}"),
        {"sign": "discharge-positive"},
        "--sign discharge-positive",
    ),
    "no units": (
        text(BARE, "{t},{v},{ma}"),
        {"units": ["time=s", "current=mA"]},
        "--unit current=A` (or `=mA",
    ),
    "mA called A": (text(pattern="{t},{v},{ma}"), {"units": ["current=mA"]}, "--unit current=mA"),
    "mV called V": (text(pattern="{t},{mv},{i}"), {"units": ["voltage=mV"]}, "--unit voltage=mV"),
    "minutes called s": (
        text(f"{HEADER},Charge (Ah)", "{min},{v},{i},{q}"),
        {"units": ["time=min"]},
        "counts 60 times",
    ),
    "unsigned": (
        text(f"{HEADER},What", "{t},{v},{size},{state}"),
        {"columns": ["state=What"]},
        "--column state=",
    ),
    "an unknown name": (
        text("Time (s),Voltage (V),Shunt (mA)", "{t},{v},{ma}"),
        {"columns": ["current=Shunt (mA)"]},
        "--column current=",
    ),
    "two currents": (
        text(f"{HEADER},current_A", "{t},{v},0,{i}"),
        {"columns": ["current=current_A"]},
        "the same thing",
    ),
}


@pytest.mark.parametrize("name", SETTLED)
def test_a_refusal_names_the_option_that_settles_it(read, name):
    content, options, words = SETTLED[name]
    with pytest.raises(InputError) as refusal:
        read(content)
    assert words in str(refusal.value)
    assert_is_the_test(read(content, **options))


def workbook():
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
    return packed.getvalue()


REFUSED = {
    "spreadsheet": workbook(),
    "not a text file": bytes(range(256)),
    "no header names": "\n".join(rows()),
    "fewer than two rows": HEADER + "\n",
    "has 6 fields": text(pattern="{t},{v},{i}").replace(".", ","),
    "has 4 fields": text(pattern="{n},{t},{v},{i}").replace(",", "\t"),
    ":53:1: this row has 4 fields": edited({51: "510,3.9{}"}),
    "has 3 fields": text("time_s voltage_V current_A step", "{t} {v} {i} 1").replace("510.0 ", ""),
    "a different header": edited({51: "Time (s),Current (A),Voltage (V)"}),
    "decimals or thousands": text("time_s;voltage_V;current_mA", "{t:.0f};{v};{ma:,.0f}"),
    "more than one way": text(pattern="{date:%M:%S},{v},{i}"),
    "day or the month": f"{HEADER}\n01/02/2024 10:00,4,0\n05/02/2024 10:00,4,0\n",
    "runs backwards": "\n".join([HEADER, *rows(), *rows()[60:], ""]),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_could_be_misread_is_refused(read, words):
    with pytest.raises(InputError) as refusal:
        read(REFUSED[words])
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    "options",
    [{"columns": ["temperature=Heat"]}, {"units": ["current=V"]}, {"units": ["state=A"]}, {"sign": "up"}],
)
def test_an_option_that_cannot_apply_is_refused(read, options):
    with pytest.raises(InputError, match=r"--(column|unit|sign)"):
        read(text(f"{HEADER},State", "{t},{v},{i},{state}"), **options)


def without_edges():
    share = np.linspace(0, 1, 600)
    falling_V, smooth_A = 4.1 - 0.6 * share - 0.5 * share**8, 3 * np.sin(30 * share)
    return {
        "constant current": (falling_V, -np.ones(600)),
        "a resistor": (falling_V, -falling_V / 4),
        "constant power": (falling_V, -5 / falling_V),
        "a charge at constant power": (falling_V[::-1], 5 / falling_V[::-1]),
        "a charge and its hold": (np.minimum(3.4 + 2 * share, 4.2), np.minimum(np.exp(2 - 5 * share), 1)),
        "a smooth drive cycle": (3.7 + 0.03 * smooth_A, smooth_A),
    }


@pytest.mark.parametrize("name", without_edges())
def test_a_reversed_sign_is_caught_without_any_edge(read, name):
    voltage_V, current_A = without_edges()[name]
    voltage_V = voltage_V + np.random.default_rng(0).normal(0, 0.001, 600)
    assert len(read(table(np.arange(600), voltage_V, current_A)).notes) == 1
    with pytest.raises(InputError, match="discharge-positive"):
        read(table(np.arange(600), voltage_V, -current_A))


def test_a_sign_that_nothing_shows_is_told(read):
    assert "taken to charge" in said(read(table(np.arange(20), [3.3] * 20, [1] * 20)))


def test_a_counter_is_followed_across_a_gap(read):
    lines = rows("{t},{v},{i},{q}")
    lines[140:] = [f"{t + 3000},3.6,0,{NET_AH[139] - 0.4}" for t in TIME_S[140:]]
    log = read("\n".join([f"{HEADER},Net Capacity (Ah)", *lines, ""]))
    assert log.net_Ah[-1] == approx(-0.9)
    assert "-0.4 Ah across gaps" in said(log)


def test_a_counter_that_starts_again_in_a_gap_has_not_moved(read):
    lines = rows("{t},{v},{i},{step_ah}")[:130] + [f"{2000 + 600 * k},3.8,0,0" for k in range(3)]
    assert read("\n".join([f"{HEADER},Capacity (Ah)", *lines, ""])).net_Ah[-1] == approx(-0.5)


def test_a_counter_without_a_sign_does_not_turn_a_short_charge_round(read):
    current_A = np.array([-1.0] * 380 + [1.0] * 20)
    columns = 36 * np.arange(400), 4 + np.cumsum(current_A) / 500 + 0.05 * current_A, current_A
    log = read(table(*columns, np.arange(400) / 100, header=f"{HEADER},Capacity (Ah)"))
    assert log.net_Ah[-1] == approx(-3.59)


def test_a_column_that_is_no_counter_is_left_out_and_told(read):
    log = read(text(f"{HEADER},Capacity (Ah)", "{t},{v},{i},2.5"))
    assert_is_the_test(log)
    assert "does not fit" in said(log)


FIELDS = [
    "",
    "0",
    "1",
    "2",
    "-1",
    "3.7",
    "4.1",
    "1e300",
    "nan",
    "x",
    '"',
    "0:00:01",
    "1/2/2024 3:04",
    "D",
    "1d",
]


@pytest.mark.filterwarnings("error")
@settings(max_examples=80, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.lists(st.lists(st.sampled_from(FIELDS[1:7] * 8 + FIELDS), min_size=5, max_size=6), max_size=9))
def test_any_rows_are_a_log_that_can_be_analysed_or_a_refusal(read, lines):
    with suppress(InputError):
        log = read("\n".join([f"{HEADER},Capacity (Ah),Cycle,State", *map(",".join, lines)]))
        assert np.isfinite([log.time_s, log.voltage_V, log.current_A, log.net_Ah]).all()
        assert (np.diff(log.time_s) >= 0).all()
        assert len(dq_dv(log)) <= 2 * len(cycles(log))
        assert all(edge.resistance_Ohm > 0 for edge in resistances(log))
