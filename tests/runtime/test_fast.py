"""A fast simulation against closed forms, an independent integration, and the full loop."""

import json
from contextlib import closing

import numpy as np
import pytest
from pytest import approx

import picycler
from controller.core.ports import Options, open_backend
from controller.errors import InputError
from controller.recipe.loading import load, load_cell
from controller.runtime.fast import with_ideal_source
from controller.runtime.resume import reopen
from controller.runtime.run import Run
from controller.runtime.supervisor import Supervisor
from tests.end_to_end import harness
from tests.end_to_end.ideal import EXAMPLE_CELL, OCV_V
from tests.runtime.protection.bench import simulate
from tests.runtime.protection.wrong_cells import Mistake

CYCLE = [
    {"charge": "1C"},
    {"hold": "4.2 V", "until": "current < C/20"},
    {"rest": "10 min"},
    {"discharge": "1C"},
]
# From SOC 0.2 with an ideal source. PyBaMM and a SciPy integration agree to these digits.
CYCLE_S = [2421.35, 1494.82, 600.0, 3144.38]
UNEVEN_SOC = (0.5, 0.6, 0.55, 0.58)


@pytest.fixture
def setup_of(tmp_path):
    (cell := tmp_path / "cell.yaml").write_text(EXAMPLE_CELL.yaml())

    def make(steps, overrides=(), **keys):
        return load({"name": "Test", "steps": steps, **keys}, bench="buck", cell=cell, overrides=overrides)

    return make


def each(summary, key):
    return [step[key] for step in summary["steps"]]


def recorded(setup, folder, soc=0.2):
    picycler.run(setup, out=folder, soc=soc, fast=True)
    return harness.Run(folder)


def test_reference_cycle_has_its_times_and_a_row_each_second(setup_of, tmp_path):
    run = recorded(setup_of(CYCLE, log={"every": "1 s"}), tmp_path / "run")
    assert run.summary["fast"] is True
    assert run.each("duration_s") == approx(CYCLE_S, rel=2e-4)
    assert run.steps[2]["end_voltage_V"] == approx(4.18772, abs=2e-5)
    assert run.steps[3]["charge_Ah"] == approx(-2.1836, rel=1e-4)
    assert run.truth["soc"] == approx([0.10301], abs=1e-4)
    assert sum(run.each("charge_Ah")) == approx(2.5 * (run.truth["soc"][0] - 0.2), abs=2e-5)

    rows = run.rows_of(1)
    time_s = rows["Test Time / s"]
    assert time_s[2:-1] == approx(np.arange(1, 2422), abs=1e-6)
    soc = 0.2 + time_s / 3600
    exact_V = OCV_V(soc) + 2.5 * np.array([EXAMPLE_CELL.step_resistance_Ohm(t) for t in time_s])
    assert rows["Voltage / V"][1:] == approx(exact_V[1:], abs=2e-5)
    assert rows["SOC / 1"] == approx(soc, abs=5e-4)


def test_steps_are_long(setup_of):
    setup, periods = with_ideal_source(setup_of(CYCLE)), []
    with closing(open_backend("simulated", setup, Options((0.2,)))) as backend:
        Supervisor(setup, backend, "simulated").drive(periods.append)
    assert len(periods) < sum(CYCLE_S) / 20


def test_a_change_of_voltage_earns_its_row(setup_of, tmp_path):
    run = recorded(setup_of(CYCLE[:1], log={"every": "1 h", "voltage": "10 mV"}), tmp_path / "run")
    assert np.diff(run.rows["Voltage / V"][2:-1]) == approx(0.0101, abs=1.1e-4)


@pytest.mark.parametrize("length_s", [0.001, 0.0074, 0.35, 10.0])
def test_pulses_keep_their_length_and_charge(setup_of, length_s):
    pulse = [{"discharge": "2 A", "for": f"{length_s} s"}, {"rest": "33.3 s"}]
    summary = simulate(with_ideal_source(setup_of([{"repeat": 5, "steps": pulse}]))).summary
    assert each(summary, "duration_s") == approx([length_s, 33.3] * 5, abs=1e-7)
    assert each(summary, "charge_Ah") == approx([-2 * length_s / 3600, 0] * 5, abs=1e-10)


def test_a_profile_keeps_its_points(setup_of, tmp_path):
    (trace := tmp_path / "trace.csv").write_text(
        "Test Time / s,Current / A\n0,1\n70.3,-2\n70.35,0.5\n200,0\n"
    )
    (recipe := tmp_path / "recipe.yaml").write_text(f"steps: [profile: {trace.name}]")
    (step,) = simulate(with_ideal_source(load(recipe))).summary["steps"]
    assert step["charge_Ah"] * 3600 == approx(70.3 - 2 * 0.05 + 0.5 * 129.65, abs=1e-6)


@pytest.mark.parametrize(
    ("step", "duration_s", "within_s"),
    [
        ({"charge": "2.5 A", "until": "charge > 0.5 Ah"}, 720, 1e-3),
        ({"discharge": "5 W", "until": "energy > 1 Wh"}, 720, 0.2),
        ({"discharge": "2.5 A", "until": "soc < 30 %"}, 720, 2),
    ],
)
def test_a_step_ends_at_its_condition(setup_of, step, duration_s, within_s):
    summary = simulate(with_ideal_source(setup_of([step]))).summary
    assert each(summary, "duration_s") == approx([duration_s], abs=within_s)


def test_a_hold_that_starts_at_its_voltage_ends():
    assert simulate(with_ideal_source(load("storage", cell="lto-40"))).summary["status"] == "completed"


@pytest.mark.long
@pytest.mark.parametrize(("bench", "overrides"), [("pack", ["loop.rate=1 kHz"]), ("balancer", [])])
def test_a_pack_balances_as_with_the_full_loop(bench, overrides):
    setup = load("balance-charge", bench=bench, overrides=overrides)
    full, fast = simulate(setup, soc=UNEVEN_SOC), simulate(with_ideal_source(setup), soc=UNEVEN_SOC)
    assert fast.summary["status"] == full.summary["status"] == "completed"
    assert fast.truth["soc"] == approx(full.truth["soc"], abs=0.0015)
    # The estimates decide when a bleed stops, so one cell's charge can agree no better than its SOC.
    assert fast.truth["bled_Ah"] == approx(full.truth["bled_Ah"], abs=0.0015 * setup.cell.capacity_Ah)
    assert sum(fast.truth["bled_Ah"]) == approx(sum(full.truth["bled_Ah"]), rel=0.015)
    assert fast.summary["duration_s"] == approx(full.summary["duration_s"], rel=0.02)


@pytest.mark.parametrize(
    ("fault", "bench", "cause", "within_s"),
    [
        ("cell-short", "buck", "cell-short", 0.2),
        ("cell-removed", "buck", "cell-removed", 0.2),
        ("reverse-polarity", "buck", "reverse-polarity", 0.2),
        ("voltage-open", "buck", "voltage-sensor-open", 0.2),
        ("adc-error", "buck", "adc-error", 0.2),
        ("thermistor-open", "buck", "thermistor-open", 0.5),
        ("overheat", "buck", "temperature-rise", 4.7),  # 5 s x ln 2 to pass half its rate, and 1 s to persist
        ("tap-open", "pack", "tap-open", 0.2),
        ("weak-cell", "pack", "weak-cell", 1),
        ("bleed-stuck", "pack", "bleed-stuck", 1),
    ],
)
def test_an_injected_fault_trips_in_time(fault, bench, cause, within_s):
    result = simulate(with_ideal_source(load("charge", bench=bench)), inject=[f"{fault}@333.3s"])
    assert result.cause == cause
    assert 333.3 <= result.summary["fault"]["time_s"] <= 333.3 + within_s


def test_a_cell_of_another_chemistry_trips_before_its_limit():
    result = simulate(with_ideal_source(load("charge", cell="nmc")), attached=(lfp := load_cell("lfp")))
    assert result.cause == "full-too-soon"
    assert result.truth["max_cell_voltage_V"] < lfp.limits.voltage_V[1]


def test_a_string_that_is_one_cell_short_trips_on_its_knee():
    is_safe, outcome = Mistake("nmc", "lfp", 0.95, True, 3, 4, is_fast=True).check()
    assert is_safe, outcome


def test_what_needs_the_real_loop_is_refused():
    with pytest.raises(InputError, match="injects sines"):
        with_ideal_source(load("impedance"))
    with pytest.raises(InputError, match="Leave out --fast"):
        simulate(with_ideal_source(load("charge")), inject=["pwm-stuck@1s"])
    with pytest.raises(InputError, match="wall clock"):
        picycler.run(load("charge"), realtime=True, fast=True)


def test_a_stopped_run_resumes_fast(setup_of, tmp_path, monkeypatch):
    supervise = Supervisor.supervise

    def stop_in_the_hold(supervisor):
        if supervisor.time_s > 3000:
            supervisor.lifecycle.request_stop("Broken off.")
        return supervise(supervisor)

    with monkeypatch.context() as patch:
        patch.setattr(Supervisor, "supervise", stop_in_the_hold)
        Run(with_ideal_source(setup_of(CYCLE)), "simulated", Options((0.2,)), tmp_path / "run").execute()
    assert json.loads((tmp_path / "run" / "run.json").read_text())["status"] == "stopped"
    job = reopen(tmp_path / "run")
    assert job.setup.is_fast
    assert each(job.execute().summary, "duration_s") == approx(CYCLE_S, rel=1e-3)
    assert np.all(np.diff(harness.Run(tmp_path / "run").rows["Test Time / s"]) >= 0)


def test_an_ideal_stage_runs_at_a_fixed_rate(setup_of):
    steps = [{"charge": "2.5 A", "for": "20 s"}, {"hold": "3.7 V", "for": "5 s"}]
    charge, hold = simulate(setup_of(steps, ["stage.type=ideal", "loop.rate=1 kHz"])).summary["steps"]
    exact_V = OCV_V(0.5 + 20 / 3600) + 2.5 * EXAMPLE_CELL.step_resistance_Ohm(20)
    assert charge["end_voltage_V"] == approx(exact_V, abs=3e-4)
    assert hold["end_voltage_V"] == approx(3.7, abs=3e-4)


@pytest.mark.parametrize("every", ["1 min", "7 min"])
def test_a_knee_that_is_reached_within_one_long_step_is_no_short(tmp_path, every):
    setup = picycler.load({"log": {"every": every}, "steps": [{"discharge": "1C"}]}, bench="half-bridge")
    summary = picycler.run(setup, soc=1.0, fast=True, out=tmp_path / "run").summary
    assert summary["status"] == "completed", summary["fault"]
    assert summary["totals"]["discharged_Ah"] == pytest.approx(76.8, rel=0.005)  # the model's capacity
