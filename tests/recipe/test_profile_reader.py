"""Traces of current and power, as loggers and spreadsheets write them."""

import gzip
from itertools import pairwise
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pytest import approx

from controller.errors import InputError
from controller.plan import Mode
from controller.recipe import profile
from controller.recipe.loading import load
from controller.recipe.profile import read_trace
from tests.samples import Files, ends, recipe_of

PLAIN = "time_s,current_A\n0,-1.5\n2.5,0.5\n6,0\n"
SAME_TRACE = {
    "plain": PLAIN,
    "bdf": "Test Time / s,Unix Time / s,Voltage / V,Current / A\n0,9,4,-1.5\n2.5,9,4,0.5\n6,9,4,0\n",
    "bdf machine names": PLAIN.replace("time_s,current_A", "test_time_second,current_ampere"),
    "prefixes": "t [ms],T (degC),I [mA]\n0,25,-1500\n2500,25,500\n6000,25,0\n",
    "decimal commas": "Time (s);Current (A)\r\n0;-1,5\r\n2,5;0,5\r\n6;0\r\n",
    "title and blank rows": "My current test\n\nTime (s)\tCurrent (A)\n0\t-1.5\n\t\n2.5\t0.5\n\n6\t0\n",
    "late start and repeats": "time_s,current_A\n100,9\n100,-1.5\n102.5,0.5\n106,0\n",
    "gzip": gzip.compress(PLAIN.encode()),
    "utf-16": PLAIN.encode("utf-16"),
}


@pytest.mark.parametrize("form", SAME_TRACE)
def test_trace_reads_the_same_in_every_form(files: Files, form: str):
    trace = read_trace(files.write("trace.csv", SAME_TRACE[form]))
    assert (trace.unit, list(trace.time_s), list(trace.values)) == ("A", [0, 2.5, 6], [-1.5, 0.5, 0])


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("0,1\n1,2\n", 1, "no header"),
        ("time,current\n0,1\n1,2\n", 1, "no unit"),
        ("time_s,current_A,current_mA\n0,1,1\n1,2,2\n", 1, "the same thing"),
        ("time_s,current_A\n0,1\n", 1, "two or more times"),
        ("time_s,current_A\n0,1\n\n1,nan\n", 4, "not a finite number"),
        ("time_s,current_A\n#N/A,1\n1,1\n2,1\n", 2, "not a finite number"),
        ("time_s,current_A\n0,1\n1\n", 3, "an empty value"),
        ("time_s,current_A\n0,1\n2,1\n1,1\n", 4, "backwards"),
        ("time_s,current_A\n0,1,5\n1,0\n", 2, "decimal commas"),
        ("time_s;current_mA\n0;500\n1;1,500\n2;0\n", 3, "decimals or thousands"),
        ("time_s;current_A\n0,5;1\n1.200;1\n", 3, "mixes"),
    ],
)
def test_bad_trace_names_its_line(files: Files, text: str, line: int, words: str):
    files.write("trace.csv", text)
    message = files.refusal(recipe_of("profile: trace.csv"))
    assert message.startswith(f"trace.csv:{line}:")
    assert words in message


def test_a_last_row_cut_short_is_refused(tmp_path: Path):
    (tmp_path / "torn.csv").write_text("time_s,current_A\n0,-1\n10,-2\n20")
    with pytest.raises(InputError, match=r"torn.csv:4.*cut short"):
        read_trace(tmp_path / "torn.csv")


def test_oversized_damaged_or_missing_trace_is_refused(files: Files, monkeypatch: pytest.MonkeyPatch):
    monkeypatch.setattr(profile, "MAX_PROFILE_ROWS", 2)
    files.write("long.csv", PLAIN)
    files.write("bomb.csv.gz", gzip.compress(b"0" * (1 << 20)) * 1000)
    files.write("cut.csv.gz", gzip.compress(PLAIN.encode())[:-12])
    assert "limit of 2 rows" in files.refusal(recipe_of("profile: long.csv"))
    assert "limit of 64 MiB" in files.refusal(recipe_of("profile: bomb.csv.gz"))
    assert "cut short" in files.refusal(recipe_of("profile: cut.csv.gz"))
    assert files.refusal(recipe_of("profile: gone.csv")).startswith(
        "recipe.yaml:2:14: gone.csv: no such file"
    )


def test_profile_is_scaled_and_ends_with_its_last_row_or_the_cutoff(files: Files):
    files.write("trace.csv", PLAIN)
    (step,) = files.steps("{profile: trace.csv, scale: 2}")
    assert (list(step.profile.values), ends(step)) == ([-3, 1, 0], ["time > 6 s", "voltage < 3 V"])
    assert (step.type, step.mode, step.direction, step.min_A, step.max_A) == (
        "PROFILE",
        Mode.CURRENT,
        0,
        -7.6,
        3.8,
    )


def test_power_profile_is_refused_only_if_no_voltage_could_carry_it(files: Files):
    files.write("trace.csv", "Time (s);Power (W)\n0;-1\n1;-30\n2;0\n")  # 10 A when empty, 7.1 A when full
    (step,) = files.steps("profile: trace.csv")
    assert (step.mode, step.direction, step.max_A) == (Mode.POWER, -1, 0)
    assert "-42 W at trace.csv:3 is at least 10 A" in files.refusal(
        recipe_of("{profile: trace.csv, scale: 1.4}")
    )


def test_measured_us06_moves_its_published_charge(files: Files, shared):
    trace = shared / "data/panasonic_18650pf/us06_25degC.csv.gz"
    recipe = files.write("us06.yaml", recipe_of(f"{{profile: '{trace}', scale: 0.4}}"))
    loaded = load(recipe, cell=shared / "examples/cell.yaml").plan.steps[0].profile
    moved_As = sum(
        A * (end - start) for A, (start, end) in zip(loaded.values, pairwise(loaded.time_s), strict=False)
    )
    assert moved_As / 3600 == approx(-0.4 * 2.586, rel=0.005)


@settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    body=st.text('0123456789.,;-e"\n\t #_', max_size=40),
    header=st.sampled_from(["t_s,i_A\n", "t_s;p_W\n", ""]),
)
def test_any_text_is_a_rising_trace_or_a_refusal(files: Files, header: str, body: str):
    try:
        sound = all(a < b for a, b in pairwise(read_trace(files.write("trace.csv", header + body)).time_s))
    except InputError as error:
        sound = str(error).startswith("trace.csv:")
    assert sound
