"""A user's law in the tick, on the simulated benches."""

import math

import numpy as np
import pytest
from pytest import approx

from controller.core.ports import Options
from controller.laws import build_laws
from controller.recipe.loading import load
from controller.runtime.trial import simulate
from tests.laws.test_dead_time import errors_A, settles_within_5_ms
from tests.laws.user.sources import EXAMPLES, PI_COPY, PROPORTIONAL, TEMPLATE, law, run
from tests.samples import CELL

long = pytest.mark.long
PREDICTIVE, RESONANT = EXAMPLES / "laws/predictive.c", EXAMPLES / "laws/resonant.c"
SWING = [{"charge": "1 A", "for": "60 ms"}, {"discharge": "0.5 A", "for": "40 ms"}, {"rest": "20 ms"}]


def as_designed(**choices):
    setup = load({"name": "Rest", "steps": [{"rest": "1 s"}]}, **choices)
    gains = build_laws(setup.bench, setup.cell)[0].gains["current"]
    return [f"control.gains.{name}={value!r}" for name, value in gains.items()]


@pytest.mark.parametrize(
    ("bench", "steps", "soc"),
    [
        ("buck", SWING, 0.5),
        ("buck", [{"charge": "3 A", "hold": "4.2 V", "for": "0.2 s"}], 0.97),  # the ramp, and then CV
        ("ups", [{"charge": f"{x} A", "for": "0.1 s"} for x in (0.02, 0.5)], 0.5),  # rectified, at light load
    ],
)
def test_copy_of_the_pi_gives_the_same_current_in_every_tick(bench, steps, soc):
    settings = ["control.gains=auto", "control.feed_forward=true", "loop.rate=5 kHz"]  # a row for each tick
    shipped, _ = run(steps, "pi", *settings, soc=soc, bench=bench)
    gains = as_designed(bench=bench, overrides=settings)
    copy, _ = run(steps, PI_COPY, *settings, *gains, soc=soc, bench=bench)

    assert shipped.summary["status"] == copy.summary["status"] == "completed"
    assert copy.rows["current_A"] == approx(shipped.rows["current_A"], abs=1e-6)


def test_state_is_zeroed_when_the_stage_comes_on_and_signals_reach_the_black_box(files):
    file = files.write(
        "law.c", law(PROPORTIONAL + "out->signal[0] = ++state->x;", head='PICYCLER_SIGNALS("ticks")')
    )
    pulse = [{"charge": "0.2 A", "for": "20 ms"}, {"rest": "30 ms"}]
    _, box = run(pulse * 3, file)

    expected = box[0].signals["ticks"]
    for tick in box[1:]:
        expected = 0 if math.isnan(tick.reference_A) else expected + 1
        assert tick.signals == {"ticks": expected}
    assert sum(tick.signals["ticks"] == 1 for tick in box) == 2


@long
def test_aged_cell_gets_the_ramp_and_a_slower_voltage_loop(files):
    recipe = {"name": "Aged", "steps": [{"charge": "1 A", "hold": "4.2 V", "for": "1 s"}]}
    told = load(recipe, cell=files.write("new.yaml", CELL), overrides=[f"control.law={TEMPLATE}"])
    real = load(recipe, cell=files.write("aged.yaml", CELL.replace("30 mOhm", "240 mOhm")))
    boxes = []
    trial = simulate(told, Options((0.9,)), lambda each, _: boxes.append(each.loop.black_box()), real)

    assert trial.summary["truth"]["max_cell_voltage_V"] < 4.22  # a full step would reach 4.36 V
    assert (
        trial.summary["gains"]["voltage"]["ki"]
        < build_laws(told.bench, told.cell)[0].gains["voltage"]["ki"] / 3
    )
    last = boxes[-1][-1]
    assert last.signals["error_A"] == approx(last.reference_A - last.current_A, abs=1e-5)
    assert last.signals["error_A"] != 0


@long
@pytest.mark.parametrize(("says_so", "ended_by"), [(1, "current"), (0, "time")])
def test_law_with_its_own_voltage_loop_says_that_it_holds_the_voltage(files, says_so, ended_by):
    body = f"""
        double wanted_A = state->x + 0.5 * (in->ceiling_V - 0.01 - in->voltage_V);
        out->holds_voltage = {says_so} && wanted_A < in->setpoint_A && in->voltage_V > in->ceiling_V - 0.012;
        out->reference_A = state->x = fmin(wanted_A, in->setpoint_A);
        {PROPORTIONAL.replace("in->reference_A", "state->x")}"""
    step = {"charge": "3 A", "hold": "4.2 V", "until": "current < 1 A", "for": "5 s"}
    trial, box = run([step], files.write("law.c", law(body)), soc=0.97, every="1 s")

    assert trial.summary["steps"][0]["end_reason"] == ended_by
    assert np.mean([tick.voltage_V for tick in box[-200:-50]]) == approx(4.19, abs=0.002)


@pytest.mark.parametrize(
    ("body", "fault"),
    [
        ("out->duty = 1e9;", "over-current"),
        pytest.param("", "law-error", marks=long),
        pytest.param("out->duty = INFINITY;", "law-error", marks=long),
        pytest.param(PROPORTIONAL + "out->reference_A = NAN;", "law-error", marks=long),
    ],
)
def test_clamp_and_protection_stay_outside_the_law(files, body, fault):
    trial, box = run([{"charge": "1 A", "for": "1 s"}], files.write("law.c", law(body)), "stage.max_duty=60%")

    assert trial.summary["fault"]["name"] == fault
    assert max(tick.duty for tick in box) <= 0.6 + 1e-6


@long
@pytest.mark.parametrize("file", [TEMPLATE, PREDICTIVE, RESONANT, EXAMPLES / "laws/simulink/wrapper.c"])
@pytest.mark.parametrize("inductance", ["154 uH", "286 uH"])
def test_example_charges_at_constant_current_and_then_voltage(file, inductance):
    steps = [{"charge": "0.5 A", "for": "0.5 s"}, {"charge": "3 A", "hold": "4.2 V", "for": "0.5 s"}]
    trial, _ = run(steps, file, soc=0.97, plant=[f"stage.inductance={inductance}"])
    first, second = (trial.rows["step_count"] == k for k in (1, 2))

    assert trial.rows["current_A"][first][-500:] == approx(0.5, abs=0.05)
    assert trial.rows["voltage_V"][second][-500:] == approx(4.2, abs=0.005)


@long
def test_predictive_example_needs_its_dead_time_compensation():
    def worst_A(*overrides):
        steps = [{way: "0.5 A", "for": "60 ms"} for way in ("charge", "discharge")]
        rows = run(steps, PREDICTIVE, *overrides)[0].rows
        return np.abs(rows["current_A"][rows["step_count"] == 2][10:30] + 0.5).mean()

    assert all(map(settles_within_5_ms, errors_A(PREDICTIVE, 200, 200, "40 ms")))
    assert worst_A() < 0.025 < 0.1 < worst_A("control.gains.compensation=0")


@long
def test_resonant_example_follows_a_sine_at_its_frequency(files):
    times_s = np.arange(2501) * 200e-6
    files.write(
        "sine.csv",
        "time_s,current_A\n" + "".join(f"{t:.4f},{1 + 0.5 * math.sin(628.3185 * t)}\n" for t in times_s),
    )

    def error_A(*overrides):
        _, box = run([{"profile": "sine.csv"}], RESONANT, *overrides)
        return np.std([tick.reference_A - tick.current_A for tick in box[:400]])

    assert error_A() < 0.015 < 0.1 < error_A("control.gains.decay_per_s=0")


@long
def test_law_in_the_manual_runs(files, pytestconfig):
    manual = (pytestconfig.rootpath / "docs/guides/control-law.md").read_text(encoding="utf-8")
    file = files.write("law.c", manual.partition("```c\n")[2].partition("```")[0])
    trial, _ = run([{"charge": "1 A", "for": "0.5 s"}], file)

    assert trial.rows["current_A"][-500:].mean() == approx(1, abs=0.005)
