"""Each law in the C loop, on the simulated `buck`."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from pytest import approx

from controller.config.setup import Setup
from controller.core.ports import Options
from controller.laws import build_laws
from controller.laws.loops import loop_gains
from controller.recipe.loading import load
from controller.runtime.trial import Trial, simulate
from tests.end_to_end import test_accuracy as reference

LAWS = ["pi", "lqg", "deadbeat"]
QUIET = [
    "stage.pwm.steps=1000000",
    *(f"sensors.{name}.bits=24" for name in ("current", "voltage", "terminal", "bus")),
    "sensors.current.noise=0.05mA",
    *(f"sensors.{name}.noise=0.003mV" for name in ("voltage", "terminal", "bus")),
]
# These tests time a run's very first edge, which the ramp slows until it has measured the resistance.
NO_RAMP = "protection.worst_resistance=100%"
IDEAL_SWITCHES = "stage.dead_time=0s"  # for expected values that come from a linear circuit


def setup(law: str, steps: list[dict[str, Any]], *overrides: str, cell: Path | None = None) -> Setup:
    recipe = {"name": "trial", "log": {"every": "0.2 ms"}, "steps": [{"rest": "2 ms"}, *steps]}
    return load(recipe, cell=cell, overrides=[f"control.law={law}", *overrides])


def run(chosen: Setup, soc: float = 0.5) -> Trial:
    trial = simulate(chosen, Options(soc=(soc,)))
    assert trial.summary["fault"] is None
    return trial


def flat_cell(folder: Path, resistance_Ohm: float) -> Path:
    path = folder / f"{resistance_Ohm:.4f}.yaml"
    path.write_text(
        "{chemistry: nmc, capacity: 3 Ah, charge_voltage: 4.2 V, cutoff_voltage: 3 V, limits: {voltage: "
        "[2.5 V, 4.3 V], charge_current: 8 A, discharge_current: 8 A, temperature: [0 degC, 60 degC]}, "
        f"model: {{ocv: 3.7 V, r0: {resistance_Ohm} Ohm}}}}"
    )
    return path


@pytest.mark.parametrize(("law", "most_ticks"), [("lqg", 10), ("deadbeat", 4)])
def test_rises_to_4_A_without_overshoot_reverse_current_or_a_bump(law: str, most_ticks: int):
    trial = run(setup(law, [{"charge": "4 A", "for": "30 ms"}] * 2, NO_RAMP))
    current_A = trial.rows["current_A"]
    assert 0 < np.argmax(current_A > 3.6) - (np.argmax(current_A > 0.4) - 1) <= most_ticks
    assert -0.1 < current_A.min() < current_A.max() < 4.2
    assert current_A[trial.rows["step_count"] == 3] == approx(4, abs=0.04)


@pytest.mark.parametrize("law", LAWS)
def test_linear_model_predicts_the_c_loop(law: str, tmp_path: Path):
    """The voltage loop's answer to a 20 mV step, which takes in both loops, the filters and the delay."""
    step = {"charge": "4 A", "hold": "3.72 V", "for": "10 ms"}
    chosen = setup(law, [step], *QUIET, NO_RAMP, IDEAL_SWITCHES, cell=flat_cell(tmp_path, 0.025))
    gains = build_laws(chosen.bench, chosen.cell)[0].gains
    a, b, c = map(np.array, loop_gains(chosen.bench, chosen.cell)[1].system)
    # A set-point enters the reference, and the voltage loop's own state, by these gains.
    if law == "lqg":
        direct = summed = gains["lqg"]["voltage"][1]
    else:
        voltage = gains.get("deadbeat", gains)["voltage"]
        direct, summed = voltage["kp"], voltage["ki"] * 200e-6
    state, expected_A = np.zeros(len(a)), []
    for _ in range(40):
        expected_A.append(state[3])
        state = a @ state + b * (0.02 * direct - c[0] @ state)
        state[-1] += 0.02 * summed
    current_A = run(chosen).rows["current_A"]
    start = np.argmax(current_A > 0.005) - 2
    assert current_A[start : start + 40] == approx(expected_A, abs=0.002)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("inductance_uH", [154, 286])
@pytest.mark.parametrize("resistance_Ohm", [0.025 / 3, 0.075])
def test_settles_with_the_parts_far_from_the_design(
    law: str, inductance_uH: int, resistance_Ohm: float, tmp_path: Path
):
    hold = {"charge": "4 A", "hold": f"{3.7 + 2 * resistance_Ohm:.5f} V", "for": "100 ms"}
    steps = [{"discharge": "4 A", "for": "100 ms"}, hold]
    nominal = setup(law, steps, cell=flat_cell(tmp_path, 0.025))
    gains = json.dumps(build_laws(nominal.bench, nominal.cell)[0].gains)
    changes = [
        f"control.gains={gains}",
        "control.load_range=[8 mOhm, 75 mOhm]",
        f"stage.inductance={inductance_uH}uH",
        *QUIET,  # so that what is left is ringing, and not one seed's noise
    ]
    rows = run(setup(law, steps, *changes, cell=flat_cell(tmp_path, resistance_Ohm))).rows
    for step, settled_A in ((2, -4), (3, 2)):
        assert rows["current_A"][rows["step_count"] == step][-100:] == approx(settled_A, abs=0.01)


@pytest.mark.parametrize("law", ["lqg", "deadbeat", "linear"])
@pytest.mark.parametrize("soc", [0.88, 0.97])
def test_hands_over_to_cv_within_5_mV(law: str, soc: float):
    recipe = {"name": "trial", "steps": [{"charge": "4 A", "hold": "4.2 V", "for": "30 s"}]}
    summary = run(load(recipe, overrides=[f"control.law={law}"]), soc).summary
    assert summary["steps"][-1]["end_voltage_V"] == approx(4.2, abs=0.001)
    assert summary["truth"]["max_cell_voltage_V"] <= 4.205


@pytest.mark.parametrize("law", ["lqg", "deadbeat", "linear"])
def test_discharge_holds_its_floor(law: str):
    rows = run(setup(law, [{"discharge": "4 A", "hold": "3.68 V", "for": "50 ms"}])).rows
    assert rows["voltage_V"].min() >= 3.675
    assert rows["voltage_V"][-50:].mean() == approx(3.68, abs=0.001)


@pytest.mark.parametrize("feed_forward", ["true", "false"])
def test_transfer_functions_of_a_pi_act_as_the_pi_through_its_limits(feed_forward: str):
    steps = [{"charge": "5 A", "for": "20 ms"}, {"discharge": "3 A", "hold": "3.68 V", "for": "20 ms"}]
    changes = "stage.max_duty=36%", f"control.feed_forward={feed_forward}"
    pi, linear = (run(setup(law, steps, *changes)).rows["current_A"] for law in ("pi", "linear"))
    assert pi[:100].min() > -0.1
    assert linear == approx(pi, abs=0.03)


def test_open_loop_gives_the_current_of_ohms_law(tmp_path: Path):
    steps = [{"charge": "4 A", "for": "50 ms"}]
    rows = run(
        setup("open-loop", steps, "control.duty=32%", IDEAL_SWITCHES, cell=flat_cell(tmp_path, 0.025))
    ).rows
    assert rows["current_A"][-50:].mean() == approx((0.32 * 12 - 3.7) / 0.065, abs=0.01)


@pytest.mark.long
@pytest.mark.parametrize("law", ["lqg", "deadbeat"])
def test_meets_the_reference_cycle(law: str, shared):
    chosen = load(
        shared / "examples/cycle.yaml", cell=shared / "examples/cell.yaml", overrides=[f"control.law={law}"]
    )
    summary = run(chosen, 0.2).summary
    steps = summary["steps"]
    assert [step["duration_s"] for step in steps] == approx(reference.REFERENCE_DURATIONS_S, rel=0.005)
    assert steps[2]["end_voltage_V"] == approx(reference.REFERENCE_REST_V, abs=0.002)
    assert steps[3]["charge_Ah"] == approx(-reference.REFERENCE_DISCHARGED_AH, rel=0.002)
    assert summary["truth"]["soc"] == approx([reference.REFERENCE_FINAL_SOC], abs=0.002)
    assert summary["truth"]["max_cell_voltage_V"] <= 4.205
