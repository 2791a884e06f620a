"""A charge under the cell's `limits.charge_table`. The plant's own temperature and charge are the judge."""

import math
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from controller.core.ports import Options, Readings
from controller.recipe.loading import load
from controller.runtime import trial
from controller.runtime.fast import with_ideal_source
from controller.runtime.rehearsal import rehearse
from controller.runtime.supervisor import Supervisor
from hil_rig.backend import SimulatedBench
from tests.config.test_charge_table import cell_with, row

WIDE = {"temperature": ["-20 degC", "60 degC"]}
BY_TEMPERATURE = cell_with(row(0, 10, "0.1 A"), row(10, 20, "1 A"), row(20, 45, "2 A"), **WIDE)
BY_SOC = cell_with(row(0, 45, ["2 A", "0.5 A"]), soc=["60 %", "100 %"])
HOLD = {"charge": "1C or less", "hold": "charge_voltage", "until": "current < 0.15 A"}


def setup_of(cell, *steps, overrides=(), bench="buck"):
    recipe = {"name": "Test", "log": {"every": "0.1 s"}, "steps": list(steps)}
    return load(recipe, cell=cell, bench=bench, overrides=overrides)


def run(setup, probe, soc=0.5, stop_s=math.inf, coldest_degC=math.inf):
    """`probe` gives the thermometer's reading from the time."""

    class Bench(SimulatedBench):
        start_s = 0.0  # the test time stands still before the start, and also in a trip

        def read(self, report, clock):
            self.start_s = self.start_s if report.time_s else report.clock_s
            return Readings(
                probe(report.clock_s - self.start_s),
                super().read(report, clock).cell_V,
                coldest_degC=coldest_degC,
            )

    def stop_in_time(supervisor):
        if supervisor.time_s >= stop_s:
            supervisor.lifecycle.request_stop("Long enough.")

    # The scripted readings jump, and are not a cell that runs away.
    protection = setup.bench.protection.model_copy(update={"temperature_rise_K_per_min": math.inf})
    setup = replace(setup, bench=setup.bench.model_copy(update={"protection": protection}))
    with closing(Bench(setup, Options((soc,)))) as backend:
        return trial.run_trial(setup, backend, "simulated", stop_in_time)


def stairs(*degC, each_s=2.0):
    return lambda time_s: degC[min(int(time_s / each_s), len(degC) - 1)]


def currents_A(result, *times_s):
    return list(np.interp(times_s, result.rows["time_s"], result.rows["current_A"]))


def named(result):
    return [event["name"] for event in result.events if event["event"] in ("warning", "trip")]


@pytest.mark.parametrize("is_fast", [False, True])
@pytest.mark.parametrize(
    "step",
    [
        {"charge": "1C or less"},
        {"charge": "1C or less", "hold": "4.2 V"},
        {"hold": "4.2 V", "limit": "2 A"},
    ],
    ids=["current", "current and hold", "hold"],
)
def test_a_step_follows_the_temperature_and_waits_outside_the_table(step, is_fast):
    setup = setup_of(BY_TEMPERATURE, step | {"for": "120 s" if is_fast else "12 s"})
    each_s = 20 if is_fast else 2
    probe = stairs(-5, 5, 15, 25, 46, 25, each_s=each_s)
    if is_fast:  # a stretched period needs a temperature that moves, as a real one does
        probe = lambda time_s: np.interp(time_s, [0, 19, 39, 59, 79, 99, 119], [-9, -2, 8, 18, 30, 48, 30])  # noqa: E731
    result = run(with_ideal_source(setup) if is_fast else setup, probe)
    assert result.summary["status"] == "completed"
    assert currents_A(result, *(each_s * (k + 0.9) for k in range(6))) == approx(
        [0, 0.1, 1, 2, 0, 2], abs=0.03
    )
    assert named(result)[:3] == ["charge-waits", "charge-lowered", "charge-lowered"]
    assert named(result).count("charge-waits") == 2


def test_a_power_is_cut_and_a_profile_goes_on_discharging(tmp_path):
    (trace := tmp_path / "trace.csv").write_text("time [s],current [A]\n0,2\n1,-2\n2,0.5\n3,0\n")
    setup = setup_of(BY_TEMPERATURE, {"charge": "5 W", "for": "1 s"}, {"profile": str(trace)})
    for degC, expected_A in ((15, [1, 1, -2, 0.5]), (-5, [0, 0, -2, 0])):
        result = run(setup, stairs(degC))
        assert currents_A(result, 0.7, 1.7, 2.7, 3.7) == approx(expected_A, abs=0.03)
        assert [step["clipped"] for step in result.summary["steps"]] == [True, True]


@pytest.mark.parametrize(
    "step",
    [
        HOLD,
        {"hold": "4.2 V", "limit": "2 A", "until": "current < 0.15 A"},
        {"charge": "5 W", "until": "current < 0.15 A"},
        {"charge": "1C or less", "until": "voltage drop > 5 mV"},
        {
            "repeat": "forever",
            "until": "mean current < 0.15 A",
            "steps": [{"charge": "1C or less", "for": "1 s"}],
        },
    ],
    ids=["hold", "two-way hold", "power", "voltage drop", "mean current"],
)
def test_a_lowered_current_does_not_pass_for_a_full_cell(step):
    soc = 0.96 if "hold" in step else 0.5  # the hold is at its voltage when the current is lowered
    result = run(setup_of(BY_TEMPERATURE, step), stairs(25, 5, -5, 25), soc, stop_s=8)
    assert result.summary["status"] == "stopped"
    assert currents_A(result, 3.8, 5.8) == approx([0.1, 0], abs=0.03)
    assert currents_A(result, 7.8)[0] > 1


def test_a_hold_under_a_low_limit_ends_once_the_cell_is_full():
    setup = load({"name": "Test", "steps": [HOLD]}, cell=BY_TEMPERATURE, overrides=["ambient=5 degC"])
    (step,) = trial.simulate(with_ideal_source(setup), Options((0.9,))).summary["steps"]
    assert (step["end_reason"], step["end_voltage_V"]) == ("current", approx(4.2, abs=0.002))
    assert step["charge_Ah"] > 0.07 * 3  # the OCV is 4.17 V at 97 %


@pytest.mark.parametrize(("current", "mean_A"), [("2 A", 2), ("2 A or less", 1)])
def test_noise_at_an_edge_neither_trips_nor_chatters(current, mean_A):
    noise = np.random.default_rng(1)
    result = run(setup_of(BY_TEMPERATURE, {"charge": current, "for": "8 s"}), lambda _: noise.normal(20, 0.2))
    assert result.summary["status"] == "completed"
    assert currents_A(result, *np.arange(3, 8, 0.2)) == approx([mean_A] * 25, abs=0.03)


def test_a_cell_that_heats_itself_out_of_the_table_goes_on_though_the_air_is_near_the_edge():
    recipe = {"name": "Test", "steps": [{"charge": "1.5C or less", "for": "15 min"}]}
    result = trial.simulate(
        with_ideal_source(load(recipe, cell=cell_with(row(0, 26, "1.5C")))), Options((0.2,))
    )
    assert result.summary["status"] == "completed"
    assert 2 <= named(result).count("charge-waits") <= 3  # each lasts 5 min at least
    assert result.summary["truth"]["max_temperature_degC"] < 26.3


def test_a_stated_current_trips_and_retries_only_once_it_is_allowed():
    retry = ["protection.retry={attempts: 4, wait: 2 s}"]
    result = run(
        setup_of(BY_TEMPERATURE, {"charge": "2 A", "for": "4 s"}, overrides=retry), stairs(25, 19, 19, 19, 25)
    )
    (trip,) = (event for event in result.events if event["event"] == "trip")
    assert (trip["name"], result.summary["status"]) == ("charge-table", "completed")
    assert 2.8 < trip["time_s"] < 3.6
    assert "allows 1 A at 19.0 degC" in trip["message"]


def test_short_pulses_above_the_table_add_up_to_a_trip():
    pulses = {"repeat": 20, "steps": [{"charge": "2 A", "for": "0.3 s"}, {"rest": "0.7 s"}]}
    assert named(run(setup_of(BY_TEMPERATURE, pulses), stairs(15))) == ["charge-table"]


def test_the_coldest_of_several_thermometers_counts():
    steps = {"charge": "2 A or less", "for": "1 s"}, {"charge": "2 A", "for": "3 s"}
    result = run(setup_of(BY_TEMPERATURE, *steps), stairs(25), coldest_degC=15)
    assert (currents_A(result, 0.8), result.summary["fault"]["name"]) == (
        approx([1], abs=0.03),
        "charge-table",
    )


def test_without_a_thermometer_a_wide_span_around_ambient_is_assumed():
    setup = setup_of(
        BY_TEMPERATURE, {"charge": "2 A or less", "for": "9 s"}, bench="rigol", overrides=["ambient=23 degC"]
    )
    assert any("`charge_table` is read around `ambient`" in warning for warning in setup.warnings)
    assert currents_A(trial.simulate(with_ideal_source(setup)), 8) == approx([1], abs=0.03)


def test_a_rehearsal_finds_a_current_that_the_cell_grows_out_of():
    setup = load({"name": "Test", "steps": [{"charge": "2 A"}]}, cell=BY_SOC)
    summary = rehearse(with_ideal_source(setup), Options((0.5,))).summary
    assert summary["fault"]["name"] == "charge-table"
    assert 0.6 < 0.5 + summary["totals"]["charged_Ah"] / 3 < 0.63


@pytest.mark.parametrize(
    ("cell", "bench", "method", "socs", "earliest"),
    [
        (BY_SOC, "buck", "ekf", (0.3,), 0.5),
        (BY_SOC, "buck", "coulomb", (0.3,), 0.54),
        (BY_SOC | {"model": None}, "buck", "none", (0.3,), 0.48),
        (BY_SOC, "pack", "ekf", (0.2, 0.4, 0.2, 0.2), 0.5),
    ],
)
def test_the_current_falls_once_and_before_the_fullest_cell_leaves_its_column(
    cell, bench, method, socs, earliest
):
    recipe = {"name": "Test", "steps": [{"charge": "2 A or less", "for": "50 min"}]}
    setup = load(recipe, cell=cell, bench=bench, overrides=[f"estimator.method={method}"])
    result = trial.simulate(with_ideal_source(setup), Options(socs))
    is_high = result.rows["current_A"] > 0.6
    soc = max(socs) + result.rows["charged_As"] / 3600 / 3
    assert result.summary["status"] == "completed"
    assert earliest < soc[is_high].max() < 0.6
    assert np.count_nonzero(is_high[:-1] & ~is_high[1:]) == 1


def test_a_resumed_step_is_cut_from_its_first_tick():
    setup = setup_of(BY_TEMPERATURE, {"charge": "2 A or less", "for": "2 s"}, overrides=["ambient=15 degC"])
    states = []
    trial.simulate(setup, each_period=lambda supervisor, _: states.append(supervisor.state()))
    with closing(SimulatedBench(setup, Options())) as backend:
        supervisor = Supervisor(setup, backend, "simulated")
        supervisor.restore(states[10])
        supervisor.drive()
        assert supervisor.results()["status"] == "completed"
        assert supervisor.results()["extremes"]["max_current_A"] == approx(1, abs=0.2)
