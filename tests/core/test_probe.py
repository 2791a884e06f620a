"""The sine probe of the C loop, against the closed form of a cell's impedance."""

import cmath
import math
from dataclasses import replace

from pytest import approx

from controller.plan import ProbePoint, lay_out_sweep
from controller.recipe.loading import load
from controller.records.events import phasor_ratio
from controller.runtime.trial import simulate


def sweep_tones(point, sines, each_period=None):
    sweep = lay_out_sweep(point, sines, start_s=0.1, wait_s=0.1, fit_s=1.0)
    setup = load(
        {"name": "probe", "steps": [{"charge": "3 A", "for": f"{sweep.tones[-1].end_s + 0.1:.2f} s"}]}
    )
    step = replace(setup.plan.steps[0], setpoint=1.5, sweep=sweep)
    trial = simulate(replace(setup, plan=replace(setup.plan, steps=(step,))), each_period=each_period)
    assert trial.summary["status"] == "completed"
    return [event for event in trial.events if event["event"] == "tone"]


def test_a_sine_on_the_set_point_finds_the_impedance_of_a_cell_whose_voltage_drifts():
    frequencies_Hz = [0.1, 1, 37]
    tones = sweep_tones(ProbePoint.CURRENT, [(f, 0.5) for f in frequencies_Hz])
    assert [tone["frequency_Hz"] for tone in tones] == frequencies_Hz
    for tone in tones:
        s = 2j * math.pi * tone["frequency_Hz"]
        expected_Ohm = 0.0247 + 0.010 / (1 + 15 * s) + 0.012 / (1 + 300 * s)  # configs/cells/nmc.yaml
        error = phasor_ratio(tone, "voltage_V", "current_A") / expected_Ohm
        assert abs(error) == approx(1, abs=0.02)
        assert math.degrees(cmath.phase(error)) == approx(0, abs=1)
        assert complex(*tone["after"]) == approx(-0.5j, abs=1e-6)  # 0.5 sin(wt)
        assert not tone["disturbed"]


def test_a_sine_is_cut_to_the_steps_range_and_says_so():
    small, large = sweep_tones(ProbePoint.CURRENT, [(10, 1.0), (10, 50.0)])
    assert (small["disturbed"], large["disturbed"]) == (False, True)
    assert abs(complex(*large["current_A"])) < 1.5 * 4 / math.pi * 1.02  # a square wave from 0 to 3 A


def test_a_pause_starts_the_tone_under_way_again():
    def pause_once(supervisor, backend):
        supervisor.lifecycle.request_pause(1.5 < supervisor.time_s < 1.75)

    tones = sweep_tones(ProbePoint.DUTY, [(100, 0.005)] * 3, pause_once)
    assert [tone["disturbed"] for tone in tones] == [False] * 3
    ends_s = [tone["time_s"] for tone in tones]
    # The lifecycle takes the request to continue in the period after it was made, at 1.9 s.
    restart_s = 1.9 + 0.1  # the pre-charge takes one more period
    assert ends_s == approx([1.2, restart_s + 1.1, restart_s + 2.2], abs=0.01)
