"""The C reader of delimited text, against Python's `float` and `csv` on seeded random text."""

import csv
import io
import math
import random
from decimal import Decimal

import numpy as np
import pytest

from controller.core.text_table import TextTable

EDGES = [
    *("-0", "-0.0e5", "+.5", "5.", "1e22", "1e23", "1e-22", "1e-23", "4.9e-324", "2e-324", "1.8e308"),
    *("9007199254740992", "9007199254740993", "0.9007199254740993", "18446744073709551617"),
    *("1e18446744073709551617", "1e00000000001", "0" * 30 + "1.5"),
]


def random_number(rng):
    digits = "".join(rng.choices("0123456789", k=rng.randint(1, 24)))
    point = rng.randint(0, len(digits))
    exponent = rng.choice(["", "", f"e{rng.randint(-30, 30)}", f"E{rng.randint(-330, 330):+04}"])
    return (
        rng.choice(["", "-", "+"]) + digits[:point] + rng.choice(["", ".", "."]) + digits[point:] + exponent
    )


def near_a_tie(rng):
    """Halfway between two doubles, to 17, 18 or 19 digits: the hardest numbers to round."""
    value = 10 ** rng.uniform(-6, 19)
    return f"{Decimal(value) + Decimal(math.ulp(value)) / 2:.{rng.randint(17, 19)}g}"


def nothing_is_left(texts):
    raise AssertionError(f"left to Python: {texts[:5]}")


def texts_of(table, index):
    seen = []
    places = table.column(index, "text", lambda texts: seen.extend(texts) or np.arange(len(texts)))
    return [seen[int(place)] for place in places]


@pytest.mark.parametrize("decimal_sign", ".,")
def test_numbers_have_the_same_bits_as_float_gives(decimal_sign):
    rng = random.Random(decimal_sign)
    texts = EDGES + [random_number(rng) for _ in range(20_000)] + [near_a_tie(rng) for _ in range(10_000)]
    table = TextTable("\n".join(texts).replace(".", decimal_sign), ";", [0])
    values = table.column(0, "number", nothing_is_left, has_commas=decimal_sign == ",")
    assert [value.hex() for value in values.tolist()] == [float(text).hex() for text in texts]


def test_clock_times_have_the_same_bits_as_their_seconds():
    rng = random.Random(0)
    times_s = [Decimal(rng.randrange(10**9)).scaleb(-rng.randint(0, 6)) for _ in range(3000)]
    text = "\n".join(f"{t // 3600}:{t // 60 % 60:02}:{int(t % 60):02}{f'{t % 1:f}'[1:]}" for t in times_s)
    assert TextTable(text, ",", [0]).column(0, "clock", nothing_is_left).tolist() == list(map(float, times_s))


def test_what_is_no_plain_number_is_left_to_the_caller_in_its_row():
    texts = ["1", "", "", "0x10", "2", "0x10", "nan", "1e", "1,5", "\u22123", "1" * 70, "-", "3"]
    table = TextTable("".join(f"x;{text}\n" for text in texts), ";", [1])
    values = table.column(1, "number", lambda others: np.array([-len(text) for text in others]))
    assert values.tolist() == [1, 0, 0, -4, 2, -4, -3, -2, -3, -2, -70, -1, 3]


@pytest.mark.parametrize("delimiter", ",;\t|")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_fields_are_those_that_the_csv_module_wrote(delimiter, quoting):
    rng, file = random.Random(0), io.StringIO()
    rows = [
        ["".join(rng.choices('1a°,;| "', k=rng.randint(0, 4))) for _ in range(rng.randint(0, 5))]
        for _ in range(500)
    ]
    csv.writer(file, delimiter=delimiter, quoting=quoting, lineterminator="\n").writerows(rows)
    table = TextTable(file.getvalue(), delimiter, [3, 0])
    filled = {line: row for line, row in enumerate(rows) if "".join(row).strip()}
    assert table.lines.tolist() == list(filled)
    assert table.widths.tolist() == [len(row) for row in filled.values()]
    for index in (0, 3):
        expected = ["".join(row[index : index + 1]).strip().replace('"', '""') for row in filled.values()]
        assert texts_of(table, index) == expected


def test_a_space_as_the_delimiter_stands_for_any_run_of_blanks():
    table = TextTable("  1 \t2   3 \n \t\n4\u00a05\n", " ", [1, 2])
    assert (texts_of(table, 1), texts_of(table, 2)) == (["2", "5"], ["3", ""])
    assert table.widths.tolist() == [3, 2]


def test_an_open_quote_ends_with_its_line():
    assert texts_of(TextTable('1,"a,b\n2,c\n', ",", [1]), 1) == ["a,b", "c"]
