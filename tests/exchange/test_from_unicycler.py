"""Protocols that aurora-unicycler's own classes wrote, as recipes."""

import copy
import json
import random
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from aurora_unicycler import (
    ConstantCurrent,
    ConstantVoltage,
    CyclingProtocol,
    ImpedanceSpectroscopy,
    Loop,
    OpenCircuitVoltage,
    RecordParams,
    SafetyParams,
    SampleParams,
    Tag,
    VoltageScan,
)
from pytest import approx

import controller
from controller.errors import InputError
from controller.plan import Limits, LogRule, Repeat
from controller.recipe.loading import load_documents
from tests.samples import CELL, ends

REST = OpenCircuitVoltage(until_time_s=5)
CHARGE = ConstantCurrent(rate_C="C/2", until_voltage_V=4.1, until_time_s=10800)
HOLD = ConstantVoltage(voltage_V=4.1, until_rate_C=0.05, until_time_s=3600)
DISCHARGE = ConstantCurrent(rate_C="D/2", until_voltage_V=3.5)
CYCLES = [REST, Tag(tag="a"), CHARGE, HOLD, DISCHARGE, Loop(loop_to="a", cycle_count=2)]


@pytest.fixture(autouse=True)
def _cell(files):
    files.write("cell.yaml", CELL)  # 2 Ah; trips at 2.5 V, 4.25 V, +4 A and -8 A


def protocol(*method, capacity_mAh=None, **safety):
    return CyclingProtocol(
        sample=SampleParams(capacity_mAh=capacity_mAh),
        record=RecordParams(time_s=30, voltage_V=0.02, current_mA=50),
        safety=SafetyParams(**safety),
        method=method,
    )


def load(given, **options):
    data = given if isinstance(given, dict) else given.to_dict()
    Path("p.json").write_text(json.dumps(data, indent=4))
    return controller.load("p.json", cell="cell.yaml", **options)


def line_of(text):
    return next(n for n, line in enumerate(Path("p.json").read_text().splitlines(), 1) if text in line)


def unrolled(items):
    for item in items:
        yield from list(unrolled(item.steps)) * item.count if isinstance(item, Repeat) else [item]


def test_a_protocol_runs_with_its_steps_currents_and_ends():
    steps = controller.run(load(protocol(*CYCLES, capacity_mAh=1600)), out="out", fast=True).summary["steps"]
    cycle = [("CC_CHG", "voltage"), ("CV_CHG", "current"), ("CC_DCH", "voltage")]
    assert [(step["type"], step["end_reason"]) for step in steps] == [("REST", "time"), *cycle * 2]
    assert [step["end_current_A"] for step in steps[1:4]] == approx([0.8, 0.08, -0.8], abs=0.01)
    assert [step["end_voltage_V"] for step in steps[1:4]] == approx([4.1, 4.1, 3.5], abs=0.005)
    assert steps[2]["place"] == f"p.json:{line_of('constant_voltage')}"


def test_a_c_rate_is_of_the_sample_or_else_of_the_cell():
    both = ConstantCurrent(rate_C=-0.5, current_mA=100, until_time_s=1)
    assert load(protocol(both)).plan.steps[0].setpoint == -1.0
    sample = protocol(both, capacity_mAh=500)
    (step,) = load(sample).plan.steps
    assert (step.setpoint, ends(step)) == (-0.25, ["time > 1 s", "voltage < 3 V"])
    assert step.log == LogRule(30, 0.02, 0.05)
    assert load(sample, parameters={"capacity": "1 Ah"}).plan.steps[0].setpoint == -0.5


@pytest.mark.parametrize(
    ("safety", "levels"),
    [
        ({"min_voltage_V": 2.8, "max_current_mA": 1500}, (2.8, 4.25, 1.5, 8)),
        ({"max_voltage_V": 4.15, "min_current_mA": -2500}, (2.5, 4.15, 4, 2.5)),
        ({"min_voltage_V": -1, "max_voltage_V": 5, "max_current_mA": 9000}, (2.5, 4.25, 4, 8)),
    ],
)
def test_the_tighter_of_the_files_and_the_cells_limits_holds(safety, levels):
    assert load(protocol(REST, **safety)).plan.limits == Limits(*levels, 0, 50)


def test_the_capacity_limit_trips_a_constant_current_and_ends_a_hold():
    setup = load(protocol(CHARGE, HOLD, capacity_mAh=2000, max_capacity_mAh=100))
    assert "charge > 100 mAh" in ends(setup.plan.steps[1])
    summary = controller.run(setup, out="out", fast=True).summary
    assert (summary["status"], summary["duration_s"]) == ("tripped", approx(360, abs=2))


def test_loops_give_the_order_that_the_package_itself_gives():
    rests = [OpenCircuitVoltage(until_time_s=n) for n in range(1, 5)]
    given = protocol(
        *(rests[0], Tag(tag="outer"), Tag(tag="inner"), rests[1], Loop(loop_to="inner", cycle_count=3)),
        *(rests[2], Loop(loop_to="outer", cycle_count=2), rests[3], Loop(loop_to=1, cycle_count=2)),
    )
    ours = [f"Rest for {step.until[0].threshold} seconds" for step in unrolled(load(given).plan.steps)]
    assert ours == given.to_pybamm_experiment()


def test_a_hold_after_a_rest_goes_either_way_and_impedance_keeps_its_points():
    sweep = ImpedanceSpectroscopy(
        amplitude_mA=100, start_frequency_Hz=1, end_frequency_Hz=100, points_per_decade=1
    )
    _, hold, impedance = load(protocol(REST, HOLD, sweep)).plan.steps
    assert (hold.min_A, hold.max_A) == (-2, 2)
    tones = [(tone.frequency_Hz, tone.amplitude) for tone in impedance.sweep.tones]
    assert tones == [(100, 0.1), (10, 0.1), (1, 0.1)]


def test_an_include_is_stored_as_a_recipe_that_needs_no_extra(files, monkeypatch):
    load(protocol(*CYCLES, capacity_mAh=1600, max_voltage_V=4.5, min_voltage_V=2.9))
    setup = files.load("steps: [include: p.json, {discharge: 1C, for: 1 s}]")
    assert [step.setpoint for step in unrolled(setup.plan.steps)][-2:] == [-0.8, -2]
    assert setup.plan.limits.min_voltage_V == 2.9

    monkeypatch.setitem(sys.modules, "aurora_unicycler", None)
    assert load_documents(json.loads(json.dumps(setup.documents)), Path("elsewhere")).plan == setup.plan
    with pytest.raises(InputError, match=r"^[^\n]*pip install 'picycler\[formats\]'$"):
        controller.load("p.json")


def test_a_recipe_of_ours_in_json_is_still_ours(files):
    files.write("ours.json", '{"parameters": {"method": 1}, "steps": [{"rest": "1 s"}]}')
    assert controller.load("ours.json").plan.steps[0].type == "REST"


SCAN = VoltageScan(start_voltage_V=3, end_voltage_V=4, scan_rate_mV_per_s=1)
PEIS = ImpedanceSpectroscopy(amplitude_V=0.01, start_frequency_Hz=100, end_frequency_Hz=1)


@pytest.mark.parametrize(
    ("method", "at", "cause"),
    [
        ([SCAN.model_dump()], "voltage_scan", "no voltage scan"),
        ([PEIS.model_dump()], "amplitude_V", "sine of current"),
        ([{"step": "constant_current", "rate_C": 3, "until_time_s": 1}], "rate_C", "above this cell's limit"),
        ([CHARGE.model_dump() | {"until_voltage_V": 4.6}], "4.6", "above this cell's limit"),
        ([CHARGE.model_dump() | {"rate_C": "C/0"}], "constant_current", "cannot be read"),
        ([CHARGE.model_dump() | {"rate_C": True}], "true", "cannot be `true`"),
        ([CHARGE.model_dump() | {"rate_C": "nan"}], "nan", "not a finite number"),
        ([CHARGE.model_dump() | {"until_voltage": 4}], '"until_voltage"', "mean `until_voltage_V`"),
        ([{"step": "constant_current", "rate_C": 1}], "constant_current", "Either until_time_s"),
        ([{"step": "constant_curent"}], "curent", "mean `constant_current`"),
        ([DISCHARGE.model_dump(), HOLD.model_dump()], "4.1", "reverses the current"),
        ([REST.model_dump(), {"step": "loop", "loop_to": "b", "cycle_count": 2}], "loop_to", "no step to"),
        (
            [*protocol(*CYCLES).to_dict()["method"], {"step": "loop", "loop_to": 4, "cycle_count": 2}],
            '"loop_to": 4',
            "into another loop",
        ),
    ],
)
def test_a_refusal_points_at_the_line(method, at, cause):
    with pytest.raises(InputError, match=cause) as caught:
        load({"record": {"time_s": 1}, "method": method})
    assert str(caught.value).startswith(f"p.json:{line_of(at)}:")


def test_an_oversized_or_cut_file_is_refused(files):
    text = protocol(*CYCLES).to_json()
    for damaged, cause in ((text[:400], "not valid JSON"), (text + " " * 2**20, "limit of 1 MiB")):
        with pytest.raises(InputError, match=cause):
            controller.load(files.write("p.json", damaged))


@pytest.mark.long
def test_any_wrong_value_is_refused_or_loads_inside_the_cells_limits():
    whole = protocol(*CYCLES, capacity_mAh=1600, max_voltage_V=4.2, max_capacity_mAh=3000).to_dict()
    values = [None, 0, -1, 1e300, 1e-300, 10**30, "", "x", "1/0", "inf", "\ud800", [], {}, [{}], True, 2.5]
    chance, loaded = random.Random(1), 0
    for _ in range(1000):
        data = copy.deepcopy(whole)
        group = chance.choice([data, data["sample"], data["record"], data["safety"], *data["method"]])
        group[chance.choice(list(group))] = chance.choice(values)
        with suppress(InputError):
            plan = load(data).plan
            loaded += 1
            assert 2.5 <= plan.limits.min_voltage_V < plan.limits.max_voltage_V <= 4.25
    assert 50 < loaded < 950
