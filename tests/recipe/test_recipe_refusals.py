"""A mistake in a recipe is refused with its place, its cause and what to do."""

import re

import pytest

from tests.samples import Files, recipe_of


def test_refusal_shows_the_line_and_whose_limit_it_is(files: Files):
    assert files.refusal(recipe_of("charge: 1C", "hold: 4.6 V", "rest: 1 s")) == (
        "recipe.yaml:3:11: 4.6 V is above this cell's limit of 4.25 V (cell.yaml:7)\n"
        "    - hold: 4.6 V\n"
        "            ^^^^^\n"
        "Use `charge_voltage` (4.2 V), or choose another cell with --cell."
    )


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("charge: 1", "`1 A`, `1 C` or `1 W`"),
        ("charge: 4.2 V", "is a voltage, but this needs a current"),
        ("charge: 2 Ohm", "is a resistance"),
        ("charge: .nan", "not a finite number"),
        ("charge:", "`charge` has no value"),
        ("discharge: -1 A", "positive magnitude"),
        ("chrage: 1C", "Did you mean `charge`?"),
        ("charge:1C", "space after the colon"),
        ("{charge: 1C, Charge: 2C}", "given twice"),
        ("{charge: 1C, discharge: 1C}", "`discharge` does not go with `charge`"),
        ("until: time > 1 s", "no action"),
        ("charge: 3C", "3C (6 A) is above this cell's limit of 4 A (cell.yaml:8)"),
        ("charge: 2C", "less than 5 % of headroom"),
        ("discharge: 24 W", "24 W at 3 V is 8 A"),
        ("discharge: 0.5 Ohm", "500 mOhm at 4.2 V is 8.4 A"),
        ("charge: 6 W or less", "only a current"),
        ("{charge: 1C, until: voltage > 4.24 V}", "less than 30 mV of headroom"),
        ("{discharge: 1C, until: voltage < 2 V}", "below this cell's limit of 2.5 V"),
        ("{charge: 1C, until: 4.2 V}", "not a condition"),
        ("{charge: 1C, until: voltage = 4.2 V}", "not a condition"),
        ("{charge: 1C, until: votlage > 4 V}", "Did you mean `voltage`?"),
        ("{charge: 1C, until: time < 1 h}", "met at once"),
        ("{charge: 1C, until: voltage > 4 V or time > 1 h}", "Write a list"),
        ("{charge: 1C, until: [voltage > 4,1 V, time > 1 h]}", "Write `voltage > 4.1 V`"),
        ("{charge: 0,5 A}", "Write `0.5 A`"),
        ("{charge: 1C, hold: charge_votlage, for: 1 h}", "Did you mean `charge_voltage`?"),
        ("{charge: 1C, hold: 4.2 V}", "nothing ends this hold"),
        ("charge: 1C for 1 h", "Put `for:` on its own line"),
        ("discharge: 1C until 3 V", "Put `until:` on its own line"),
        ("{hold: 4 V, for: 1 h}", "`limit: 1C`"),
        ("rest:", "nothing ends this rest"),
        ("rest: {until: time > 1 s}", "lined up"),
        ("rest: 100 us", "shorter than one tick"),
        ("{rest: 1 s, log: {every: 10 us}}", "shorter than one tick"),
        ("{repeat: 0, steps: [rest: 1 s]}", "not a number of passes"),
        ("{repeat: 1.000, steps: [rest: 1 s]}", "not a number of passes"),
        ("repeat: 3", "no steps"),
        ("{repeat: 3, until: -dV > 5 mV, steps: [charge: 1C]}", "within one step"),
        ("{repeat: 2, steps: [" * 9 + "rest: 1 s" + "]}" * 9, "limit of 8"),
        ("{charge: 1C, until: [" + "time > 1 h, " * 8 + "]}", "limit of 8"),
        ("Charge at -1 A for 1 h", "positive magnitude"),
        ("Hold at 1 A for 1 h", "which way"),
        ("Charge at 1 A", "does not say when it ends"),
        ("Rest until 3.9 V", "either side"),
    ],
)
def test_mistake_in_a_step_names_its_line_and_cause(files: Files, entry: str, words: str):
    message = files.refusal(recipe_of("rest: 1 s", entry))
    assert re.fullmatch(r"recipe\.yaml:3:\d+: .+\n    .+\n +\^+\n.+", message)
    assert words in message


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ("{voltage: [2.5 V, 4.3 V]}", "4.3 V is looser than this cell's limit of 4.25 V"),
        ("{charge_current: 3C}", "6 A is looser"),
        ("{temperature: [-10 degC, 40 degC]}", "-10 degC is looser"),
        ("{voltage: [4 V, 3 V]}", "no voltage to work in"),
        ("{charge_current: 1 A}", "above the recipe's limit of 1 A (recipe.yaml:1)"),
    ],
)
def test_recipe_limits_only_tighten(files: Files, limits: str, words: str):
    assert words in files.refusal(recipe_of("charge: 1C", head=f"limits: {limits}"))


def test_current_beyond_the_stage_names_the_bench(files: Files):
    message = files.refusal(recipe_of("charge: 1C"), "stage.charge_current=1A")
    assert "above the bench's rating of 1 A (--set stage.charge_current=1A)" in message


def test_bare_volts_are_refused_on_a_string(files: Files):
    message = files.refusal(recipe_of("{charge: 1C, until: voltage > 4.1 V}"), "cells=2")
    assert "`4.1 V/cell` or `4.1 V/pack`" in message


def test_a_string_beyond_the_bus_is_refused(files: Files):
    assert "full at 12.6 V, but the bench's 12 V bus reaches only 11.4 V" in files.refusal(
        recipe_of("rest: 1 s"), "cells=3"
    )


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("{charge: 1C, until: current < C/20}", "Add `hold: charge_voltage`"),
        ("Discharge at 1C until C/20", "Add `hold: cutoff_voltage`"),
        ("{charge: 1C, until: voltage < 4.2 V}", "write `voltage > 4.2 V`"),
        ("{discharge: 1C, until: [time > 1 h, voltage > 3 V]}", "write `voltage < 3 V`"),
    ],
)
def test_harmless_mistake_is_a_warning(files: Files, entry: str, words: str):
    (warning,) = files.load(recipe_of("rest: 1 s", entry)).warnings
    assert warning.startswith("recipe.yaml:3: ")
    assert words in warning
