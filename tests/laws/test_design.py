"""Gain design, margins and the check before a run."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import solve_discrete_are

from controller.common import swarm
from controller.common.matrices import radius_bound
from controller.config.bench import Bench
from controller.config.cell import Cell
from controller.errors import InputError
from controller.laws import build_laws, lqg
from controller.laws.linear_model import closed
from controller.laws.loops import loop_gains, margins
from controller.laws.rules import dlqr, pi_by_margin
from controller.recipe.loading import load_bench, load_cell

LAWS = ["pi", "lqg", "deadbeat", "linear"]
# Remes (2016), equation 3.48.
PUBLISHED_LQG = (
    "control={law: lqg, lqg: {load: 200 Ohm, weights: {current: [33170, 21201, 12170, 1428829], "
    "voltage: [16109, 46040, 1482734], observer: [32055, 23081, 35287, 27179, 1821372, 3973014]}}}"
)


def parts(*overrides: str, bench: str = "buck") -> tuple[Bench, Cell]:
    loaded = load_bench(bench, overrides)
    return loaded, load_cell(loaded.cell)


def largest_pole(bench: Bench, cell: Cell, load_Ohm: float | None = None) -> float:
    return max(
        abs(np.linalg.eigvals(closed(loop.system))).max() for loop in loop_gains(bench, cell, load_Ohm)
    )


def test_dlqr_and_the_radius_agree_with_scipy():
    random = np.random.default_rng(1)
    a, b, q, r = random.normal(size=(4, 4)), random.normal(size=(4, 2)), np.diag([1, 0, 3, 9]), np.eye(2)
    p = solve_discrete_are(a, b, q, r)
    expected = np.linalg.solve(r + b.T @ p @ b, b.T @ p @ a)
    assert np.array(dlqr(a.tolist(), b.tolist(), q.tolist(), r.tolist())) == approx(expected)
    assert radius_bound(a.tolist()) == approx(abs(np.linalg.eigvals(a)).max())


def test_pi_rule_gives_the_published_ups_design():
    """Cardoso (2015): K = 0.78593 for 2500 Hz and 60°."""
    z = np.exp(2j * np.pi * 2500 / 71e3)
    kp, _ = pi_by_margin(0.28164 / (z * (z - 0.999662)), 2 * np.pi * 2500, 60, 1 / 71e3)
    assert kp == approx(0.78593, abs=1e-4)


def test_published_weights_give_the_published_lqg_gains():
    gains = build_laws(*parts("loop.rate=20kHz", PUBLISHED_LQG, bench="forward"))[0].gains["lqg"]
    assert gains["current"] == approx([0.0313, -0.0378, 0.0143], abs=1e-4)
    assert gains["voltage"] == approx([2.4036, 0.1645], abs=1e-4)
    published = [[0.281, -0.084], [-0.023, 0.018], [0.877, -0.151], [-0.167, 0.167]]
    assert np.array(gains["observer"]) == approx(np.array(published), abs=1e-3)


@pytest.mark.parametrize("feed_forward", ["true", "false"])
def test_pi_meets_a_wished_crossover_and_margin(feed_forward: str):
    wishes = f"control={{crossover: 200 Hz, phase_margin: 55, feed_forward: {feed_forward}}}"
    assert margins(loop_gains(*parts(wishes))[0])[:2] == approx((200, 55), abs=0.01)


@pytest.mark.parametrize("bench", ["buck", "buck-mcp3208", "half-bridge", "forward", "ups"])
@pytest.mark.parametrize("law", LAWS)
def test_naming_a_law_is_enough_and_its_gains_can_be_pasted(bench: str, law: str):
    named = parts(f"control.law={law}", bench=bench)
    gains = build_laws(*named)[0].gains
    pasted = parts(f"control.law={law}", f"control.gains={json.dumps(gains)}", bench=bench)
    assert build_laws(*pasted)[0].gains == gains
    assert largest_pole(*named) < 1


@pytest.mark.parametrize(
    ("bench", "overrides"),
    [
        ("forward", ["loop.rate=10kHz", PUBLISHED_LQG]),
        ("buck", ["control.gains={current: {kp: 2, ki: 30}}"]),
        ("buck", ["control.gains={voltage: {kp: 100, ki: 1e5}}"]),  # only into thrice the resistance
    ],
)
def test_unstable_design_is_refused_with_options_that_work(bench: str, overrides: list[str]):
    with pytest.raises(InputError, match="unstable") as refusal:
        build_laws(*parts(*overrides, bench=bench))
    options = re.findall(r"--set ([^ `]+)", str(refusal.value))
    mended, cell = parts(*overrides, *options, bench=bench)
    assert options
    assert largest_pole(mended, cell, 3 * cell.resistance_Ohm) < 1


@pytest.mark.parametrize(
    ("control", "message"),
    [
        ("{law: open-loop}", "needs a duty"),
        ("{law: open-loop, duty: 99 %}", "max_duty"),
        ("{crossover: 2 kHz}", "no PI gives"),
        ("{gains: {current: {kp: 0, ki: 0}}}", "both 0"),
        ("{law: linear, gains: {linear: {current: {numerator: [0, 1], denominator: [1]}}}}", "not be 0"),
        (
            "{law: linear, gains: {linear: {current: {numerator: [0.1], denominator: [1]}, "
            "voltage: {numerator: [1, 1], denominator: [1, -1]}}}}",
            "unit circle",
        ),
    ],
)
def test_impossible_settings_are_refused(control: str, message: str):
    with pytest.raises(InputError, match=message):
        build_laws(*parts(f"control={control}"))


def test_swarm_finds_the_bottom_of_a_bowl():
    found = swarm.minimise(lambda place, _: (place[0] - 1) ** 2 + (place[1] + 0.5) ** 2, 2)
    assert found == approx([1, -0.5], abs=0.1)


@pytest.mark.long
def test_swarm_turns_unstable_weights_into_a_stable_design():
    bench, cell = parts("loop.rate=10kHz", PUBLISHED_LQG, "control.lqg.search=true", bench="forward")
    gains = json.dumps(lqg.design(bench, cell))
    assert (
        largest_pole(*parts("loop.rate=10kHz", "control.law=lqg", f"control.gains={gains}", bench="forward"))
        < 1
    )


def test_no_law_loads_numpy():
    script = (
        "import sys; from controller.recipe.loading import *; from controller.laws import build_laws\n"
        f"for law in {LAWS}: build_laws(load_bench('buck', ['control.law=' + law]), load_cell('nmc'))\n"
        "sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.peer
@pytest.mark.parametrize("bench", ["buck", "half-bridge"])
@pytest.mark.parametrize("law", LAWS[:3])
def test_margins_agree_with_python_control(bench: str, law: str):
    control = pytest.importorskip("control")
    for loop in loop_gains(*parts(f"control.law={law}", bench=bench)):
        system = control.ss(loop.system.a, np.c_[loop.system.b], loop.system.c, 0, loop.period_s)
        sampled = control.frd(system, np.geomspace(1, 0.999 * np.pi / loop.period_s, 600), smooth=True)
        gain, phase_deg, _, _, rad_per_s, _ = control.stability_margins(sampled)
        assert margins(loop) == approx((rad_per_s / (2 * np.pi), phase_deg, 20 * np.log10(gain)), abs=0.1)
