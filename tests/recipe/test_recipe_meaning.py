"""What each step compiles to, on the 2 Ah cell of `samples` and the `buck` bench."""

import pytest
from pytest import approx

from controller.plan import Limits, LogRule, Mode, Repeat, Signal
from tests.samples import Files, ends, recipe_of


@pytest.mark.parametrize(
    ("entry", "kind", "mode", "setpoint", "bounds_A", "until"),
    [
        ("charge: 1C", "CC_CHG", Mode.CURRENT, 2, (0, 2), ["voltage > 4.2 V"]),
        ("discharge: C/4", "CC_DCH", Mode.CURRENT, -0.5, (-0.5, 0), ["voltage < 3 V"]),
        ("{charge: 1 A, hold: 4.1 V, for: 1 h}", "CCCV_CHG", Mode.CURRENT, 1, (0, 1), ["time > 1 h"]),
        ("{discharge: 1 A, hold: 3 V, for: 1 h}", "CCCV_DCH", Mode.CURRENT, -1, (-1, 0), ["time > 1 h"]),
        ("charge: 6 W", "CP_CHG", Mode.POWER, 6, (0, 3.8), ["voltage > 4.2 V"]),
        ("discharge: 6 W", "CP_DCH", Mode.POWER, -6, (-7.6, 0), ["voltage < 3 V"]),
        ("discharge: 2 Ohm", "CR_DCH", Mode.RESISTANCE, 2, (-7.6, 0), ["voltage < 3 V"]),
        ("rest: 1 h 30 min", "REST", Mode.REST, 0, (0, 0), ["time > 1 h 30 min"]),
        ("dcir: 1C", "DCIR", Mode.CURRENT, -2, (-2, 0), ["time > 10 s", "voltage < 3 V"]),
        (
            "{dcir: 1 A, direction: charge, for: 1 s}",
            "DCIR",
            Mode.CURRENT,
            1,
            (0, 1),
            ["time > 1 s", "voltage > 4.2 V"],
        ),
        ("{hold: 3.7 V, limit: 5 A, for: 1 s}", "CV", Mode.CURRENT, 0, (-5, 3.8), ["time > 1 s"]),
        ("charge: 10C or less", "CC_CHG", Mode.CURRENT, 3.8, (0, 3.8), ["voltage > 4.2 V"]),
    ],
)
def test_step_gets_its_set_point_bounds_and_ends(
    files: Files,
    entry: str,
    kind: str,
    mode: Mode,
    setpoint: float,
    bounds_A: tuple[float, float],
    until: list[str],
):
    (step,) = files.steps(entry)
    assert (step.type, step.mode, step.setpoint, (step.min_A, step.max_A)) == (kind, mode, setpoint, bounds_A)
    assert ends(step) == until
    assert step.measures_resistance == (kind == "DCIR")


@pytest.mark.parametrize(
    ("text", "signal", "above", "threshold"),
    [
        ("voltage >= storage_voltage", Signal.VOLTAGE, True, 3.7),
        ("Current<C/20", Signal.CURRENT, False, 0.1),
        ("charge > 10 %", Signal.CHARGE, True, 0.2),
        ("energy > 500 mWh", Signal.ENERGY, True, 0.5),
        ("temperature < -5 °C", Signal.TEMPERATURE, False, -5),
        ("voltage drop > 10 mV", Signal.VOLTAGE_DROP, True, 0.01),
        ("-dV > 10 mV", Signal.VOLTAGE_DROP, True, 0.01),
    ],
)
def test_condition_is_read_in_base_units(
    files: Files, text: str, signal: Signal, above: bool, threshold: float
):
    condition = files.steps(f"charge: 1C\n    hold: 4.2 V\n    until: {text}")[0].until[0]
    assert (condition.signal, condition.above, condition.threshold) == (signal, above, approx(threshold))


def test_only_a_voltage_in_the_steps_direction_replaces_the_built_in_end(files: Files):
    own, other = files.steps("{charge: 1C, until: voltage > 4 V}", "{charge: 1C, until: voltage < 3.1 V}")
    assert (ends(own), ends(other)) == (["voltage > 4 V"], ["voltage < 3.1 V", "voltage > 4.2 V"])


@pytest.mark.parametrize(
    ("before", "limit", "kind", "setpoint"),
    [
        ("charge: 1C", "", "CV_CHG", 2),
        ("charge: 1C", ", limit: 1 A", "CV_CHG", 1),
        ("discharge: 6 W", "", "CV_DCH", -1.5),
        ("discharge: 8 Ohm", "", "CV_DCH", -0.5),
        ("{repeat: 2, steps: [rest: 1 s, discharge: 1 A]}", "", "CV_DCH", -1),
    ],
)
def test_hold_goes_on_from_the_step_before(files: Files, before: str, limit: str, kind: str, setpoint: float):
    hold = files.steps(before, f"{{hold: 4 V, for: 1 min{limit}}}")[-1]
    assert (hold.type, hold.setpoint, hold.hold_V) == (kind, setpoint, 4)


@pytest.mark.parametrize(
    ("sentence", "keys"),
    [
        ("Charge at 1 A for 5 minutes or until 4.1 V", "{charge: 1 A, for: 300 s, until: voltage > 4.1 V}"),
        ("Discharge at C/2 until 3.3V (1 s period)", "{discharge: 1 A, until: voltage < 3.3 V, log: 1 s}"),
        ("Discharge at 4 Ohm for 2 m", "{discharge: 4 Ohm, for: 120 s}"),
        ("Hold at 4.1 V until 50 mA", "{hold: 4.1 V, until: current < 50 mA}"),
        ("rest for 1 hour or until < 3.9 V", "{rest: 1 h, until: voltage < 3.9 V}"),
    ],
)
def test_pybamm_sentence_means_the_same_as_its_keys(files: Files, sentence: str, keys: str):
    assert files.steps("charge: 1C", sentence) == files.steps("charge: 1C", keys)


def test_a_million_passes_stay_one_loop(files: Files):
    loop, after = files.load(
        recipe_of("{repeat: 1000000, cycle: true, steps: [rest: 1 s]}", "rest: 1 s")
    ).plan.steps
    assert isinstance(loop, Repeat)
    assert (loop.count, len(loop.steps), loop.counts_cycles) == (1_000_000, 1, True)
    assert (after.id, after.place) == (2, "recipe.yaml:3")


def test_limits_are_the_tightest_of_bench_cell_and_recipe(files: Files):
    head = "limits: {voltage: [3.2 V, 4.1 V], temperature: [10 degC, 45 degC]}"
    plan = files.load(recipe_of("charge: 1C", "discharge: 1C", head=head), "limits.discharge_current=6A").plan
    assert plan.limits == Limits(3.2, 4.1, 4, 6, 10, 45)
    assert (plan.floor_V, plan.ceiling_V) == (3.22, 4.08)
    assert [ends(step) for step in plan.steps] == [["voltage > 4.07 V"], ["voltage < 3.23 V"]]


def test_voltages_of_a_string_count_its_cells(files: Files):
    steps = files.steps(
        "{charge: 1C, until: voltage > 4 V/cell}",
        "{charge: 1C, until: voltage > 8.1 V/pack}",
        "discharge: 1C",
        overrides=("cells=2",),
    )
    assert [step.until[0].threshold for step in steps] == [8, 8.1, 6]


def test_default_time_outs_leave_room_to_finish(files: Files):
    steps = files.steps(
        "charge: 0.5C",
        "{hold: 4.2 V, until: current < C/20}",
        "{rest: null, until: temperature < 30 degC}",
        "{charge: 1C, timeout: 2 h}",
        "rest: 100 h",
        "{repeat: forever, until: time > 100 h, steps: [rest: null]}",
    )
    assert [step.timeout_s / 3600 for step in steps] == approx([5, 17, 12, 2, 101, 101], abs=0.001)


def test_a_steps_log_replaces_only_the_keys_it_gives(files: Files):
    entries = (
        "rest: 1 s",
        "{rest: 1 s, log: {every: 0.2 ms}}",
        "{rest: 1 s, log: {voltage: null, current: C/10}}",
    )
    steps = files.steps(*entries, head="log: {every: 1 s, voltage: 2 mV}")
    assert [step.log for step in steps] == [LogRule(1, 0.002), LogRule(0.0002, 0.002), LogRule(1, None, 0.2)]
    assert files.steps("rest: 1 s")[0].log == LogRule(10, 0.005, 0.05, ignores_ripple=True)


def test_a_recipes_filter_replaces_the_benchs(files: Files):
    assert [files.load(recipe_of("rest: 1 s", head=h)).plan.filter_s for h in ("", "filter: 0 s")] == [0.1, 0]
