"""Whole runs against published figures, an independent integration and PyBaMM."""

import pytest
from pytest import approx

from tests.end_to_end.harness import Run, RunRecipe
from tests.end_to_end.ideal import (
    EXAMPLE_CELL,
    OCV_V,
    R0_OHM,
    RC_OHM,
    SMALL_CELL,
    IdealBench,
    Outcome,
    current,
    power,
    resistor,
    voltage,
)

# 1C to 4.2 V, hold to C/20, rest 10 min and 1C to 3.0 V, on the example cell from 20 %, by PyBaMM.
REFERENCE_DURATIONS_S = [2421.35, 1494.82, 600, 3144.38]
REFERENCE_REST_V = 4.18772
REFERENCE_DISCHARGED_AH = 2.1836
REFERENCE_FINAL_SOC = 0.10301


def assert_agrees(run: Run, expected: list[Outcome]) -> None:
    assert run.each("duration_s") == approx([step.duration_s for step in expected], rel=0.005)
    assert run.each("charge_Ah") == approx([step.charge_Ah for step in expected], rel=0.002, abs=1e-5)
    assert run.each("energy_Wh") == approx([step.energy_Wh for step in expected], rel=0.002, abs=4e-5)
    assert run.each("end_voltage_V") == approx([step.end_voltage_V for step in expected], abs=0.002)


def test_the_yardstick_itself_gives_the_reference_cycle():
    bench = IdealBench(EXAMPLE_CELL, soc=0.2)
    steps = [
        bench.step(current(2.5), to_V=4.2),
        bench.step(voltage(4.2), to_A=0.125),
        bench.step(current(0), for_s=600),
        bench.step(current(-2.5), to_V=3.0),
    ]
    assert [step.duration_s for step in steps] == approx(REFERENCE_DURATIONS_S, abs=0.01)
    assert steps[2].end_voltage_V == approx(REFERENCE_REST_V, abs=1e-5)
    assert bench.soc == approx(REFERENCE_FINAL_SOC, abs=1e-5)


def test_example_cycle_meets_the_reference(run_recipe: RunRecipe, shared):
    run = run_recipe(shared / "examples/cycle.yaml", "--soc", "20%", cell=shared / "examples/cell.yaml")

    assert run.each("type") == ["CC_CHG", "CV_CHG", "REST", "CC_DCH"]
    assert run.each("end_reason") == ["voltage", "current", "time", "voltage"]
    assert run.each("duration_s") == approx(REFERENCE_DURATIONS_S, rel=0.005)
    assert run.steps[2]["end_voltage_V"] == approx(REFERENCE_REST_V, abs=0.002)
    assert run.steps[3]["charge_Ah"] == approx(-REFERENCE_DISCHARGED_AH, rel=0.002)
    assert run.truth["soc"] == approx([REFERENCE_FINAL_SOC], abs=0.002)


def test_cycle_of_a_small_cell_agrees_with_an_independent_integration(run_recipe: RunRecipe):
    run = run_recipe(
        """
        steps:
          - charge: 2 A
          - {hold: 4.2 V, until: current < 125 mA}
          - rest: 1 min
          - discharge: 3 A
        """
    )
    bench = IdealBench(SMALL_CELL, soc=0.5)
    charge = bench.step(current(2), to_V=4.2)
    bench.step(current(2), for_s=0.1)  # the lag of the condition's filter, which shows on so small a cell
    expected = [
        charge,
        bench.step(voltage(4.2), to_A=0.125),
        bench.step(current(0), for_s=60),
        bench.step(current(-3), to_V=3.0),
    ]
    assert_agrees(run, expected)
    assert run.truth["soc"] == approx([bench.soc], abs=0.002)


@pytest.fixture(scope="module")
def power_and_resistance(run_recipe: RunRecipe) -> Run:
    recipe = """
        steps:
          - {discharge: 20 W, until: voltage < 3.4 V}
          - {charge: 12 W, until: voltage > 4.1 V}
          - {discharge: 0.6 Ohm, until: voltage < 3.2 V}
        """
    return run_recipe(recipe, "--soc", "90%", cell=EXAMPLE_CELL.yaml())


def test_power_and_resistance_steps_agree_with_an_independent_integration(power_and_resistance: Run):
    bench = IdealBench(EXAMPLE_CELL, soc=0.9)
    expected = [
        bench.step(power(-20), to_V=3.4),
        bench.step(power(12), to_V=4.1),
        bench.step(resistor(0.6), to_V=3.2),
    ]
    assert_agrees(power_and_resistance, expected)


@pytest.mark.peer
def test_power_and_resistance_steps_agree_with_pybamm(power_and_resistance: Run):
    pybamm = pytest.importorskip("pybamm", reason="needs PyBaMM: ./dev peers")
    model = pybamm.equivalent_circuit.Thevenin(options={"number of rc elements": 2})
    parameters = model.default_parameter_values
    parameters.update(
        {
            "Cell capacity [A.h]": EXAMPLE_CELL.capacity_Ah,
            "Nominal cell capacity [A.h]": EXAMPLE_CELL.capacity_Ah,
            "Initial SoC": 0.9,
            "Open-circuit voltage [V]": lambda soc: sum(a * soc**n for n, a in enumerate(OCV_V.coef)),
            "R0 [Ohm]": R0_OHM,
            "R1 [Ohm]": RC_OHM[0],
            "C1 [F]": EXAMPLE_CELL.rc_F[0],
            "R2 [Ohm]": RC_OHM[1],
            "C2 [F]": EXAMPLE_CELL.rc_F[1],
            "Element-2 initial overpotential [V]": 0,
            "Entropic change [V/K]": 0,
            "Upper voltage cut-off [V]": 4.25,
            "Lower voltage cut-off [V]": 2.5,
        }
    )
    experiment = pybamm.Experiment(
        ["Discharge at 20 W until 3.4 V", "Charge at 12 W until 4.1 V", "Discharge at 0.6 Ohm until 3.2 V"]
    )
    steps = pybamm.Simulation(model, parameter_values=parameters, experiment=experiment).solve().cycles

    def changes(name: str) -> list[float]:
        return [step[name].entries[-1] - step[name].entries[0] for step in steps]

    charges_Ah = [EXAMPLE_CELL.capacity_Ah * change for change in changes("SoC")]
    assert power_and_resistance.each("duration_s") == approx(changes("Time [s]"), rel=0.005)
    assert power_and_resistance.each("charge_Ah") == approx(charges_Ah, rel=0.002)


def test_dc_resistance_matches_the_closed_form(run_recipe: RunRecipe):
    run = run_recipe("steps: [rest: 1 s, dcir: 1C]", cell=EXAMPLE_CELL.yaml())

    (pulse,) = [step for step in run.steps if step.get("resistance_Ohm") is not None]
    current_A, time_s = 2.5, pulse["duration_s"]
    ocv_fall_V = OCV_V(0.5) - OCV_V(0.5 - time_s / 3600)
    assert pulse["charge_Ah"] == approx(-current_A * time_s / 3600, rel=0.002)
    assert pulse["resistance_Ohm"] == approx(
        EXAMPLE_CELL.step_resistance_Ohm(time_s) + ocv_fall_V / current_A, rel=0.01
    )
