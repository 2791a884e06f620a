"""Exports, judged by aurora-unicycler and by PyBaMM."""

import runpy
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from aurora_unicycler import CyclingProtocol
from pytest import approx

import controller
from controller.errors import InputError
from controller.exchange import simple_steps, to_pybamm, to_unicycler
from controller.plan import Repeat
from tests.docs.manual import ROOT, blocks
from tests.end_to_end.harness import picycler
from tests.samples import CELL, recipe_of

STUDY = """
    parameters: {rate: 0.25C}
    log: {every: 5 s, voltage: 10 mV}
    limits: {charge_current: 1 A}
    steps:
      - rest: 1 min
      - repeat: 3
        steps:
          - {charge: rate, hold: charge_voltage, until: current < C/20}
          - repeat: 2
            steps: [{discharge: 0.4 A, for: 10 s}]
          - {discharge: 0.8 A, hold: 3.2 V, until: current < 50 mA}
"""
FROM_DOCS = blocks("python", [ROOT / "docs/recipes.md"])


def protocol_of(setup):
    Path("protocol.json").write_text(to_unicycler.export(setup).text)
    return CyclingProtocol.from_json("protocol.json")


def module_of(setup):
    Path("steps.py").write_text(to_pybamm.export(setup).text)
    return runpy.run_path("steps.py")


def test_the_command_and_the_manuals_calls_give_a_neware_and_a_biologic_file(files):
    files.load(STUDY)
    arguments = ["recipe.yaml", "--cell", "cell.yaml", "--with", "rate=0.3C", "--out", "protocol.json"]
    said = picycler("export", *arguments, "--to", "unicycler", cwd=Path()).stdout
    assert "no temperature limits (0 degC to 50 degC here)" in said
    exec(FROM_DOCS[0].text, {})

    def values(element):
        return {inner.tag: float(inner.get("Value")) for inner in element.iter() if inner.get("Value")}

    # A Neware counts in ms, mA and 0.1 mV. Its types: 1 and 2 CC, 3 and 19 CV, 4 rest, 5 loop, 6 end.
    neware = ElementTree.parse("protocol.xml")
    assert [(step.get("Step_Type"), values(step)) for step in neware.find(".//Step_Info")] == [
        ("4", {"Time": 60_000}),
        ("1", {"Curr": 600, "Stop_Volt": 42_000}),
        ("3", {"Volt": 42_000, "Stop_Curr": 100, "Curr": 600}),
        ("2", {"Curr": 400, "Time": 10_000, "Stop_Volt": 30_000}),
        ("5", {"Start_Step": 4, "Cycle_Count": 2}),
        ("2", {"Curr": 800, "Stop_Volt": 32_000}),
        ("19", {"Volt": 32_000, "Stop_Curr": 50, "Curr": 800}),
        ("5", {"Start_Step": 2, "Cycle_Count": 3}),
        ("6", {}),
    ]
    assert values(neware.find(".//Protect/Main/Volt")) == {"Upper": 42_500, "Lower": 25_000}
    assert values(neware.find(".//Protect/Main/Curr")) == {"Upper": 1000, "Lower": -8000}
    assert values(neware.find(".//Record")) == {"Time": 5000, "Volt": 100}
    rows = {line[:20].strip(): line[20:].split() for line in Path("protocol.mps").open(encoding="cp1252")}  # noqa: SIM115
    assert rows["ctrl_type"] == ["Rest", "CC", "CV", "CC", "Loop", "CC", "CV", "Loop"]
    assert list(map(float, rows["ctrl1_val"])) == [600, 4.2, -400, -800, 3.2]


def meaning(items):
    return [
        (item.count, meaning(item.steps))
        if isinstance(item, Repeat)
        else (
            *(item.type, item.setpoint, item.min_A, item.max_A, item.hold_V, item.log, item.timeout_s),
            *({(end.signal, end.above, end.threshold) for end in item.until}, item.sweep),
        )
        for item in items
    ]


def test_a_round_trip_keeps_the_plan(files):
    first = files.load("""
        log: {every: 5 s, voltage: 10 mV, current: C/50}
        limits: {voltage: [2.8 V, 4.2 V], discharge_current: 3 A}
        steps:
          - repeat: 4
            steps:
              - {charge: 1C, for: 3 h}
              - {hold: charge_voltage, for: 1 h, until: current < C/20}
              - {repeat: 5, steps: [{discharge: 0.7 A, for: 0.5 s}, rest: 2 s]}
              - {impedance: 0.1 A, lowest: 1 Hz, highest: 100 Hz, points: 7}
              - discharge: C/4
              - {hold: 3 V, until: current < 30 mA}
    """)
    protocol = protocol_of(first)
    second = controller.load("protocol.json", cell="cell.yaml")
    assert meaning(second.plan.steps) == meaning(first.plan.steps)
    assert second.plan.limits == first.plan.limits
    assert protocol_of(second) == protocol


def test_a_recipe_that_only_counts_is_written_out_with_the_first_ends(files):
    setup = files.load("""
        steps:
          - for_each: {rate: [0.5C, 1C]}
            steps:
              - {discharge: rate, for: 1 h, until: [voltage < 3.1 V, voltage < 3.3 V, time > 2 h]}
              - {hold: 3.3 V, limit: 0.2 A, until: [current < 10 mA, current < 20 mA]}
    """)
    hold = ["Discharge at 200.0 mA until 3.3 V", "Hold at 3.3 V until -20.0 mA"]
    assert protocol_of(setup).to_pybamm_experiment() == [
        *("Discharge at 1000.0 mA for 1 hour or until 3.3 V", *hold),
        *("Discharge at 2000.0 mA for 1 hour or until 3.3 V", *hold),
    ]


@pytest.mark.parametrize("target", [to_unicycler, to_pybamm])
@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("{discharge: 1C, until: charge > 10 %}", "by `charge > 200 mAh`\n.*`for: 360 s`"),
        ("{charge: 1C, until: soc > 80 %}", "by `soc > 80 %`"),
        ("{charge: 1C, until: temperature > 40 degC}", "by `temperature"),
        ("{charge: 1C, until: voltage < 3.5 V}", "by `voltage < 3.5 V`"),
        ("{charge: 1C, hold: 4.2 V, until: voltage > 4.1 V}", "by `voltage > 4.1 V`"),
        ("{charge: 1C, hold: 4.2 V, for: 2 h}", "share one time"),
        ("{charge: 1C, until: voltage > 4 V and time > 1 min}", "by `voltage > 4 V and time"),
        ("{charge: 1C, until: temperature rise > 1 K/min}", "by `temperature rise.*\nNo voltage can replace"),
        ("{charge: 1C, timeout: 2 h}", "`timeout`"),
        ("{hold: 3.8 V, limit: 1C, for: 1 h}", "either way"),
        ("{repeat: forever, steps: [rest: 1 s]}", "for ever"),
        ("{repeat: 3, until: voltage < 3.2 V, steps: [rest: 1 s]}", "end a loop by"),
        ("{if: first.duration > 1 s, steps: [rest: 1 s]}", "measured result"),
        ("profile: drive.csv", "follow a profile"),
    ],
)
def test_what_neither_format_has_is_refused_by_line(files, target, step, message):
    files.write("drive.csv", "time_s,current_A\n0,-1\n1,0\n")
    setup = files.load(recipe_of("{rest: 1 s, name: first}", step, head="name: Test"))
    with pytest.raises(InputError, match=rf"^recipe.yaml:4:.*{message}"):
        target.export(setup)


@pytest.mark.parametrize(
    ("target", "step", "message"),
    [
        (to_unicycler, "discharge: 3 W", "constant power"),
        (to_unicycler, "{rest: 1 h, until: voltage > 3.5 V}", "Give the rest a time"),
        (to_unicycler, "{discharge: 1C, hold: 3 V, for: 1 h}", "no end current discharges"),
        (to_pybamm, "impedance", "measure impedance"),
        (to_pybamm, "{repeat: 2000, steps: [{repeat: 2000, steps: [rest: 1 s]}]}", "1,000,000 steps"),
    ],
)
def test_what_one_format_lacks_is_refused_by_line(files, target, step, message):
    with pytest.raises(InputError, match=rf"(?s)^recipe.yaml:3:.*{message}"):
        target.export(files.load(recipe_of(step, head="name: Test")))


def test_a_loop_that_counts_without_end_is_refused(files, monkeypatch):
    monkeypatch.setattr(simple_steps, "MAX_WRITTEN_STEPS", 150)
    recipe = "parameters: {n: 0}\nsteps: [{repeat: 1000000, steps: [set: {n: n + 1}, rest: 1 s]}]"
    with pytest.raises(InputError, match=r"recipe.yaml:2: .*limit of 150 steps"):
        to_pybamm.export(files.load(recipe))


@pytest.mark.parametrize("target", [to_unicycler, to_pybamm])
def test_a_pack_is_not_exported_without_its_cells_limits(files, target):
    with pytest.raises(InputError, match="the bench pack"):
        target.export(controller.load({"steps": [{"charge": "1 A"}]}, bench="pack"))
    with pytest.raises(InputError, match="cannot balance"):
        target.export(controller.load({"steps": [{"charge": "1 A", "balance": True}]}, bench="pack"))


def test_pybamm_gets_a_cycle_for_each_pass_and_needs_no_extra(files, monkeypatch):
    monkeypatch.setitem(sys.modules, "aurora_unicycler", None)
    module = module_of(files.load(STUDY, cell=CELL.replace("Round", '\'""" 17 \\ µ\'')))
    assert module["CELL"] == '""" 17 \\ µ'
    cycle = (
        "Charge at 0.5 A until 4.2 V",
        "Hold at 4.2 V until 0.1 A",
        *["Discharge at 0.4 A for 10 seconds or until 3 V"] * 2,
        "Discharge at 0.8 A until 3.2 V",
        "Hold at 3.2 V until 0.05 A",
    )
    assert module["STEPS"][1:] == [tuple(f"{step} (5 seconds period)" for step in cycle)] * 3


REFERENCE_CELL = CELL.replace("2 Ah", "2.5 Ah")


def solve(setup, soc):
    """On the equivalent circuit of the reference cycle."""
    pybamm = pytest.importorskip("pybamm")
    model = pybamm.equivalent_circuit.Thevenin(options={"number of rc elements": 2})
    values, module = model.default_parameter_values, module_of(setup)
    circuit = {"R0 [Ohm]": 0.03, "R1 [Ohm]": 0.015, "C1 [F]": 2000, "R2 [Ohm]": 0.02, "C2 [F]": 30000}
    values.update(
        {
            "Cell capacity [A.h]": 2.5,
            "Initial SoC": soc,
            "Open-circuit voltage [V]": lambda soc: 3.0 + 1.7 * soc - 1.3 * soc**2 + 0.82 * soc**3,
            "Element-2 initial overpotential [V]": 0,
            "Entropic change [V/K]": 0,
            **circuit,
            **module["LIMITS"],
        }
    )
    experiment = pybamm.Experiment(module["STEPS"])
    return pybamm.Simulation(model, experiment=experiment, parameter_values=values).solve().cycles


@pytest.mark.peer
def test_pybamm_runs_the_reference_cycle_to_its_known_step_times(files):
    steps = ("{charge: 1C, hold: 4.2 V, until: current < C/20}", "rest: 10 min", "discharge: 1C")
    solved = solve(files.load(recipe_of(*steps, head="log: 1 s"), cell=REFERENCE_CELL), 0.2)
    assert [step.t[-1] - step.t[0] for step in solved] == approx([2421.35, 1494.82, 600, 3144.38], abs=0.5)
    assert solved[2]["Voltage [V]"].entries[-1] == approx(4.18772, abs=1e-4)


@pytest.mark.peer
def test_pybamm_ends_each_kind_of_step_where_the_recipe_does(files):
    steps = (
        "{discharge: 8 W, until: voltage < 3.6 V}",
        "{rest: 1 h, until: voltage > 3.7 V}",
        "{discharge: 2 Ohm, until: voltage < 3.4 V}",
        "{charge: 5 W, until: voltage > 3.8 V}",
        "{discharge: 20 mA, until: voltage < 3.2 V, log: 10 min}",
    )
    solved = solve(files.load(recipe_of(*steps), cell=REFERENCE_CELL), 0.8)
    assert [step["Voltage [V]"].entries[-1] for step in solved] == approx([3.6, 3.7, 3.4, 3.8, 3.2], abs=1e-3)
    assert solved[-1].t[-1] - solved[-1].t[0] > 24 * 3600


@pytest.mark.peer
def test_the_manuals_pybamm_example_runs(files, monkeypatch):
    pytest.importorskip("pybamm")
    module_of(files.load(STUDY))
    monkeypatch.syspath_prepend(Path.cwd())
    names = {}
    exec(FROM_DOCS[1].text, names)
    assert len(names["solution"].cycles) == 4
