"""A cell with many times the resistance that its file says, on the simulated `buck` and `pack`."""

import random
from typing import Any

import pytest
from pytest import approx

from controller.core.ports import Options
from controller.laws import build_laws
from controller.recipe.loading import load, load_bench_and_cell
from controller.runtime.trial import Trial, simulate

LAWS = ["pi", "lqg", "deadbeat", "linear"]
RATES = ["5kHz", "1kHz"]
FILE_OHM = 0.03  # also what is typical of 2.5 Ah
DATA_SHEET = {
    "name": "Salvaged",
    "chemistry": "nmc",
    "capacity": "2.5 Ah",
    "charge_voltage": "4.2 V",
    "cutoff_voltage": "3.0 V",
    "limits": {
        "voltage": ["2.5 V", "4.25 V"],
        "charge_current": "2C",
        "discharge_current": "4C",
        "temperature": ["0 degC", "60 degC"],
    },
}


def cell(multiple: float = 1, capacity: float = 1, pair_multiple: float = 1) -> dict[str, Any]:
    model = {
        "ocv": {"soc": [0, 0.04, 0.1, 0.5, 0.9, 1], "values": [2.75, 3.25, 3.45, 3.72, 4.08, 4.22]},
        "r0": f"{multiple * FILE_OHM} Ohm",
        "rc": [{"r": f"{pair_multiple * 12} mOhm", "c": f"{2000 / pair_multiple} F"}],
    }
    limits = {**DATA_SHEET["limits"], "charge_current": "5 A", "discharge_current": "10 A"}
    return {**DATA_SHEET, "capacity": f"{2.5 * capacity} Ah", "limits": limits, "model": model}


def charge(until: str) -> dict[str, str]:
    return {"charge": "2.5 A", "hold": "charge_voltage", "until": until}


def run(recipe: Any, told: Any, attached: Any, soc: float, *overrides: str, bench: str = "buck") -> Trial:
    if isinstance(recipe, list):
        recipe = {"name": "trial", "steps": recipe}
    setup, plant = (load(recipe, bench=bench, cell=keys, overrides=overrides) for keys in (told, attached))
    return simulate(setup, Options(soc=(soc,)), plant=plant)


def peak_V(trial: Trial) -> float:
    assert trial.summary["fault"] is None
    assert trial.summary["status"] == "completed"
    return trial.summary["truth"]["max_cell_voltage_V"]


def switch_warnings(trial: Trial) -> list[str]:
    return [event["message"] for event in trial.events if "resistance measures" in event.get("message", "")]


def test_aged_cell_under_a_data_sheet_completes_a_charge_at_its_charge_voltage():
    trial = run([charge("current < 0.125 A")], DATA_SHEET, cell(12, capacity=0.4), 0.55)

    assert peak_V(trial) == approx(4.2, abs=0.01)
    (warning,) = switch_warnings(trial)
    assert float(warning.split()[3]) == approx(360, rel=0.1)


def test_without_the_ramp_the_same_cell_trips():
    trial = run([charge("time > 1 s")], DATA_SHEET, cell(12), 0.55, "protection.worst_resistance=100%")

    assert trial.summary["fault"]["name"] == "over-voltage"


@pytest.mark.parametrize("bench", ["buck", "pack"])
@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("law", LAWS)
def test_neither_the_first_edge_nor_a_reversal_overshoots(law, rate, bench):
    steps = [charge("time > 0.6 s"), {"discharge": "2.5 A", "until": "time > 0.3 s"}, charge("time > 0.6 s")]
    trial = run(steps, cell(), cell(8), 0.95, f"control.law={law}", f"loop.rate={rate}", bench=bench)

    assert peak_V(trial) == approx(4.2, abs=0.01)


@pytest.mark.parametrize("multiple", [0.5, 1, 1.8, 3, 10])
def test_resistance_is_reported_and_only_a_high_one_changes_the_gains(multiple):
    recipe = {"name": "trial", "steps": [charge("time > 0.5 s")]}
    setup, plant = load(recipe, cell=cell()), load(recipe, cell=cell(multiple))
    reported_Ohm = []
    trial = simulate(
        setup,
        Options(soc=(0.5,)),
        lambda supervisor, _: reported_Ohm.append(supervisor.loop.report.resistance_Ohm),
        plant,
    )

    assert reported_Ohm[0] == 0
    assert reported_Ohm[-1] == approx(multiple * FILE_OHM, rel=0.1)
    has_switched = trial.summary["gains"] != build_laws(setup.bench, setup.cell)[0].gains
    assert has_switched == bool(switch_warnings(trial)) == (multiple > 2)


def test_pulses_shorter_than_a_block_reach_their_current():
    pulse = [{"charge": "2.5 A", "until": "time > 4 ms"}, {"rest": "20 ms"}]
    recipe = {"name": "trial", "log": {"every": "0.2 ms"}, "steps": [{"repeat": 10, "steps": pulse}]}
    rows = run(recipe, cell(), cell(), 0.85).rows

    assert rows["current_A"][rows["time_s"] > 0.2].max() == approx(2.5, rel=0.05)


@pytest.mark.parametrize(
    "setting",
    [
        "control.load_range=[10mOhm,80mOhm]",
        "control.gains={current: {kp: 0.2, ki: 30}, voltage: {kp: 1, ki: 1000}}",
    ],
)
def test_settings_that_the_user_gave_get_no_other_design(setting):
    (law,) = build_laws(*load_bench_and_cell("buck", "nmc", [setting]))

    assert len(law.ramp.rungs) == 1


# Over hours at 1 kHz, the ripple of the hold reaches 12 mV on this cell.
PWM_RIPPLE = pytest.mark.xfail(reason="one PWM step of `buck` is 12 mV", raises=AssertionError, strict=True)


@pytest.mark.long
@pytest.mark.parametrize("seed", [0, 1, pytest.param(2, marks=PWM_RIPPLE), *range(3, 10)])
def test_generated_aged_cell_completes(seed):
    draw = random.Random(seed)
    multiple = draw.uniform(1, 10)
    attached = cell(multiple, draw.uniform(0.4, 1.3), draw.choice([1, multiple]))
    recipe = ["storage", "capacity", [charge("current < 0.125 A")]][seed % 3]
    overrides = f"control.law={LAWS[seed % 4]}", f"loop.rate={RATES[seed % 5 > 0]}"
    bench = draw.choice(["buck", "pack"])

    assert peak_V(run(recipe, cell(), attached, draw.uniform(0.02, 0.98), *overrides, bench=bench)) < 4.21
