"""The compensation of dead time, on the simulated `buck`, whose ripple crosses zero within 0.12 A."""

from itertools import pairwise

import numpy as np
import pytest

from controller.core.ports import Options
from controller.recipe.loading import load
from controller.runtime.trial import simulate

LEVELS_A = (0.5, 0, 0.5, 0, -0.5, 0, -0.25, 0.25, -0.25, 0.05, 0.55, 0.05, 0.12, -0.12)


def run(steps, law, told_ns, real_ns, *, soc=0.5, every="0.2 ms"):
    recipe = {"name": "Steps", "log": {"every": every}, "steps": steps}
    told, real = (
        load(recipe, overrides=[f"control.law={law}", f"stage.dead_time={ns} ns"])
        for ns in (told_ns, real_ns)
    )
    trial = simulate(told, Options((soc,)), plant=real)
    assert trial.summary["status"] == "completed"
    return trial


def errors_A(law, told_ns, real_ns, duration):
    """The error in each tick of each step but the first, whose edge is ramped."""
    steps = [
        {"charge" if level_A > 0 else "discharge": f"{abs(level_A)} A", "for": duration}
        if level_A
        else {"rest": duration}
        for level_A in LEVELS_A
    ]
    rows = run(steps, law, told_ns, real_ns).rows
    return [rows["current_A"][rows["step_count"] == k + 1] - LEVELS_A[k] for k in range(1, len(LEVELS_A))]


def settles_within_5_ms(error_A):
    return np.abs(np.convolve(error_A[22:], np.ones(5) / 5, "valid")).max() < 0.025


@pytest.mark.parametrize("law", ["pi", "lqg", "deadbeat", "linear"])
def test_half_an_ampere_settles_within_5_ms_both_ways_and_through_zero(law):
    assert all(map(settles_within_5_ms, errors_A(law, 200, 200, "40 ms")))


def test_without_compensation_it_does_not():
    assert not settles_within_5_ms(errors_A("pi", 0, 200, "40 ms")[1])


@pytest.mark.parametrize("real_ns", [100, 300])
@pytest.mark.parametrize("law", ["pi", "lqg", "deadbeat"])
def test_current_loop_is_stable_with_the_dead_time_half_wrong(law, real_ns):
    for error_A in errors_A(law, 200, real_ns, "300 ms"):
        assert np.sqrt(np.mean(error_A[-250:] ** 2)) < 0.02


@pytest.mark.parametrize("real_ns", [100, 200, 300])
def test_taper_passes_the_edge_of_the_ripple(real_ns):
    step = {"charge": "1 A", "hold": "4.2 V", "until": "current < 0.08 A"}
    trial = run([step], "pi", 200, real_ns, soc=0.985, every="1 s")

    assert trial.summary["truth"]["max_cell_voltage_V"] < 4.205
    assert all(later_A < earlier_A + 0.01 for earlier_A, later_A in pairwise(trial.rows["current_A"][2:]))
