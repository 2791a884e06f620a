"""The plant's cold, saturating and depleting cell, against SciPy's integration and closed forms."""

import math
from contextlib import closing

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from controller.core.ports import Options
from controller.runtime.fast import with_ideal_source
from controller.runtime.supervisor import Supervisor
from hil_rig.backend import SimulatedBench
from hil_rig.instruments.cell import WiredCell
from tests.cold_cell import MODEL, cold_setup
from tests.runtime.protection.bench import simulate

# The four pairs, and then the depletion.
TIME_S = np.array([0.08, 0.35, 35.7, 500, 30])
ENERGY_J_PER_MOL = np.array([10.6e3, 125e3, 20e3, 20e3, 117e3])
SATURATION_V = np.array([1e6, 0.1, 1e6, 0.7, 0.5])


def arrhenius(energy_J_per_mol, degC):
    return np.exp(energy_J_per_mol / 8.314 * (1 / (degC + 273.15) - 1 / 298.15))


def integrate(steps, soc, ambient_degC, lag_s=0.0):
    """Each step is a time, and a current or a voltage to hold. Returns the voltage and current at each end.

    `lag_s` is the time constant of the filter through which they are read.
    """

    def terminals(y, current_A, held_V):
        soc, degC, h, *x = y
        rest_V = np.interp(soc, *MODEL["ocv"].values()) + h * 0.006 * arrhenius(36e3, np.clip(degC, 0, 30))
        source_V = rest_V + np.sum(SATURATION_V * np.arcsinh(x / SATURATION_V))
        r0_Ohm = 0.011 * arrhenius(10.6e3, degC)
        current_A = min(current_A, (held_V - source_V) / r0_Ohm)
        return source_V + r0_Ohm * current_A, current_A, rest_V

    def slopes(_, y, *drive):
        soc, degC, h, *x = y
        voltage_V, current_A, rest_V = terminals(y, *drive)
        r_Ohm = np.array([0.02, 0.0005, 0.017, 0.025, 3 * math.exp(-soc / 0.025) * (current_A < 0)])
        heat_W = max(current_A * (voltage_V - rest_V), 0)
        return [
            current_A / 10800,
            (heat_W - (degC - ambient_degC) / 12) / 50,
            2 * current_A / 10800 / 0.03 * min((1 - h * np.sign(current_A)) * 1e4, 1),
            *((r_Ohm * arrhenius(ENERGY_J_PER_MOL, degC) * current_A - x) / TIME_S),
        ]

    y, ends, hottest_degC = [soc, ambient_degC, 0, 0, 0, 0, 0, 0], [], ambient_degC
    for time_s, *drive in steps:
        path = solve_ivp(slopes, (0, time_s), y, "LSODA", args=drive, rtol=1e-7, atol=1e-8).y
        y, hottest_degC = path[:, -1], max(hottest_degC, path[1].max())
        path_end = np.array(terminals(y, *drive)[:2])
        earlier = np.array(terminals(y - 1e-4 * np.array(slopes(0, y, *drive)), *drive)[:2])
        ends.append(path_end - lag_s * (path_end - earlier) / 1e-4)
    return np.array(ends), hottest_degC


def as_step(time_s, current_A, held_V):
    if not current_A:
        return {"rest": f"{time_s} s"}
    step = {"charge" if current_A > 0 else "discharge": f"{abs(current_A)} A", "for": f"{time_s} s"}
    return step | ({"hold": f"{held_V} V"} if held_V < math.inf else {})


def free(*steps):
    return [(time_s, current_A, math.inf) for time_s, current_A in steps]


@pytest.mark.parametrize(
    ("steps", "soc", "ambient_degC", "is_fast"),
    [
        (free((3, -3), (60, -3), (3, 0), (20, 0), (10, 2)), 0.17, 1, False),
        (free((10, -4.5), (600, -4.5), (1200, -4.5), (200, -3), (5, 0), (900, 0)), 0.95, -10, True),
        (free((300, -3), (120, -3), (30, 0), (60, 3)), 0.17, 25, True),
        ([(600, 3, 4.2), (900, 3, 4.2)], 0.75, 1, True),
    ],
)
def test_voltage_and_heat_follow_the_equations(steps, soc, ambient_degC, is_fast):
    setup = cold_setup([as_step(*step) for step in steps], ambient_degC)
    result = simulate(with_ideal_source(setup) if is_fast else setup, soc=soc)
    expected, hottest_degC = integrate(steps, soc, ambient_degC, lag_s=0.1)

    assert result.cause is None
    ended = result.summary["steps"]
    assert [step["end_voltage_V"] for step in ended] == approx(
        expected[:, 0], abs=0.001 if is_fast else 0.003
    )
    assert [step["end_current_A"] for step in ended] == approx(expected[:, 1], abs=0.003 if is_fast else 0.02)
    assert result.truth["max_temperature_degC"] == approx(hottest_degC, abs=0.02)


@pytest.mark.parametrize(("ambient_degC", "held_degC"), [(0, 0), (-50, -40)])
def test_settled_voltage_of_a_mismatched_cell_on_the_instruments(ambient_degC, held_degC):
    model = {
        "ocv": {"polynomial": [3.7]},
        "rc": MODEL["rc"][1:2],
        "hysteresis": None,
        "thermal": {"heat_capacity": "1e7 J/K"},
    }
    setup = cold_setup([{"rest": "1 s"}], 25, model, ["mismatch.resistance=[150 %]"])
    bench = setup.bench.model_copy(update={"ambient_degC": ambient_degC})
    cell = WiredCell(bench, setup.cell, Options(soc=(0.9,)))
    cell.pass_current(-2, 20)

    ohmic_V = 1.5 * 2 * 0.011 * arrhenius(10.6e3, held_degC)
    pair_V = 0.1 * math.asinh(1.5 * 2 * 0.0005 * arrhenius(125e3, held_degC) / 0.1)
    cell.pass_current(-2, 1)
    assert cell.truth()["min_cell_voltage_V"] == approx(3.7 - ohmic_V - pair_V, abs=1e-4)


@pytest.mark.parametrize("is_fast", [False, True])
def test_a_short_pulse_shows_the_fast_pairs(is_fast):
    """A step's end voltage is filtered over a tenth of a second, so the cell's lowest voltage is compared."""
    steps = free((0.2, -3))
    setup = cold_setup([as_step(*steps[0])], -10, overrides=["protection.worst_resistance=100 %"])
    result = simulate(with_ideal_source(setup) if is_fast else setup, soc=0.6)
    assert result.truth["min_cell_voltage_V"] == approx(integrate(steps, 0.6, -10)[0][0, 0], abs=0.002)


def test_a_checkpoint_keeps_the_depletion():
    setup = with_ideal_source(cold_setup([{"discharge": "1 A", "for": "20 s"}], 10))
    with closing(SimulatedBench(setup, Options(soc=(0.06,)))) as bench:
        Supervisor(setup, bench, "simulated").drive()
        state, before = bench.state(), bench.plant_state().cells[0]
    with closing(SimulatedBench(setup, Options(state=state))) as bench:
        after = bench.plant_state().cells[0]
    assert after.depletion_V == before.depletion_V < -0.5
