"""Quantities as people type them."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from controller.errors import InputError
from controller.parsing.units import (
    exact_text,
    format_duration,
    format_quantity,
    parse_any,
    parse_quantity,
    parse_soc,
)


@pytest.mark.parametrize(
    ("unit", "value", "spellings"),
    [
        ("A", 0.5, ["500mA", "0.5 A", "0,5 A", "0,500 A", ".5a", "5e-1 A", "500\u00a0ma", "+0.5 amps"]),
        ("s", 5400, ["1 h 30 min", "1h30min", "1,5 h", "90 m", "1 hour and 30 minutes", "1:30:00"]),
        ("s", 0.00004, ["40us", "40 µs", "0.04 ms"]),
        ("degC", 25, ["25 °C", "25degC", "25 C", "25 \u2103", "25 ºC", "25 deg C"]),
        ("degC", -20, ["-20 degC", "−20 °C"]),
        ("Ohm", 0.03, ["30 mΩ", "30 m\u2126", "30 mOhm", "30 mohms", "0.03 OHM"]),
        ("Hz", 5000, ["5kHz", "5 KHZ", "0.005 MHz"]),
        ("Ah", 2.5, ["2500 mAh", "2.5 AH", "2.5 A h"]),
        ("%", 0.2, ["20%", "20 %"]),
        ("C", 0.05, ["C/20", "c / 20", "0.05C", "1/20 C", "2C/40", "50 mC"]),
    ],
)
def test_spellings_of_one_value_agree(unit: str, value: float, spellings: list[str]):
    assert [parse_quantity(text, unit) for text in spellings] == [value] * len(spellings)


@pytest.mark.parametrize(
    ("text", "unit", "advice"),
    [
        ("5", "A", "`5 A`"),
        ("1,500 mA", "A", "`1500` or `1.500`"),
        ("4.2 V", "A", "is a voltage, but this needs a current"),
        ("500 MA", "A", "`500 mA`"),
        ("nan A", "A", "not a finite number"),
        ("1e999 A", "A", "too large"),
        ("C/0", "C", "divides by zero"),
        ("1:30", "s", "`1 h 30 min` or `1 min 30 s`"),
        ("1 h 30", "s", "not a time"),
        ("30 min 1 h", "s", "not a time"),
        ("77 °F", "degC", "not a unit of a temperature"),
    ],
)
def test_unclear_quantity_is_refused_with_advice(text: str, unit: str, advice: str):
    with pytest.raises(InputError, match=advice):
        parse_quantity(text, unit)


def test_a_c_rate_is_told_from_a_current():
    assert [parse_any(text, ("A", "C")) for text in ("2C", "2A")] == [(2, "C"), (2, "A")]


@pytest.mark.parametrize(
    ("text", "soc"),
    [("20%", (0.2,)), ("0.2", (0.2,)), ("20%,30 %", (0.2, 0.3)), ("0.2,0.3", (0.2, 0.3)), ("1.0", (1,))],
)
def test_soc_is_a_percentage_or_a_fraction(text: str, soc: tuple[float, ...]):
    assert parse_soc(text) == approx(soc)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("20", "`20%`"),
        ("1", "`1%`"),
        ("20,5%", "`20.5%`"),
        ("0,2", "`0.2`"),
        ("120%", "outside"),
        ("", "empty"),
    ],
)
def test_unclear_soc_is_refused(text: str, advice: str):
    with pytest.raises(InputError, match=advice):
        parse_soc(text)


def test_quantities_are_shown_with_a_fitting_prefix():
    shown = [format_quantity(*q) for q in [(0.5, "A"), (-0.0, "A"), (0.99999, "V"), (5e3, "Hz"), (0.2, "%")]]
    assert shown == ["500 mA", "0 A", "1 V", "5 kHz", "20 %"]


def test_durations_are_shown_in_their_two_largest_units():
    shown = [format_duration(s) for s in (0, 0.005, 1.5, 59.9999, 2421.35, 3599.9, 5400, 90000)]
    assert shown == ["0 s", "5 ms", "1.5 s", "1 min", "40 min 21 s", "1 h", "1 h 30 min", "1 d 1 h"]


@settings(derandomize=True, database=None, deadline=None)
@given(st.floats(1e-12, 1e12), st.sampled_from(["s", "V", "%", "Ohm"]))
def test_exact_text_reads_back_to_the_same_float(value: float, unit: str):
    assert parse_quantity(exact_text(value, unit), unit) == value
