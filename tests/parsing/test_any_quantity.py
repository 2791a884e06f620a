"""No text makes a parser of quantities raise anything but a refusal."""

import math
from contextlib import suppress

from hypothesis import given, settings
from hypothesis import strategies as st

from controller.parsing.refusal import Refusal
from controller.parsing.units import parse_number, parse_quantity, parse_soc
from hil_rig.injection import parse_injection

PIECES = [
    "0",
    "1",
    "9",
    "00",
    ".",
    ",",
    "-",
    "+",
    "e",
    "E",
    "308",
    "e999",
    "/",
    ":",
    "%",
    "C",
    "A",
    "V",
    "m",
    "k",
    "u",
    "µ",
    "Ω",
    "°",
    "h",
    "min",
    "s",
    "day",
    "Ah",
    "degC",
    "K",
    "nan",
    "inf",
    "²",
    "٣",
    "_",
    "@",
]
TEXT = st.text(max_size=20) | st.lists(st.sampled_from([*PIECES, " "]), max_size=8).map("".join)


@settings(derandomize=True, database=None, deadline=None, max_examples=600)
@given(TEXT)
def test_any_text_is_a_finite_value_or_a_refusal(text: str):
    for unit in ("V", "A", "C", "s", "Ah", "Ohm", "degC", "%", "K/min"):
        with suppress(Refusal):
            assert math.isfinite(parse_quantity(text, unit))
    with suppress(Refusal):
        assert math.isfinite(parse_number(text))
    with suppress(Refusal):
        assert all(0 <= soc <= 1 for soc in parse_soc(text))
    with suppress(Refusal):
        assert parse_injection(f"bus-sag@{text}").time_s >= 0
