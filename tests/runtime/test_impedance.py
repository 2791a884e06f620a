"""The `impedance` step, against the closed form of the simulated cell."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import controller
from controller.core.ports import Options
from controller.recipe.loading import load
from controller.runtime.trial import simulate
from tests.drivers.on_virtual_pi.virtual import FILES, MODEST_LOOP, on_rig
from tests.end_to_end.harness import PICYCLER, picycler, run_into
from tests.runtime.recording.support import REALTIME, count_events, live, resume, wait_for

CELL = """
name: Two pairs
chemistry: nmc
capacity: 2.5 Ah
charge_voltage: 4.2 V
cutoff_voltage: 3.0 V
limits: {voltage: [2.5 V, 4.25 V], charge_current: 2C, discharge_current: 4C, temperature: [0 degC, 55 degC]}
model:
  ocv: {polynomial: [3.0, 1.2]}
  r0: 30 mOhm
  rc: [{r: 15 mOhm, c: 2000 F}, {r: 10 mOhm, c: 50 F}]
"""
FAST = {"impedance": "auto", "lowest": "5 Hz", "points": 3}


def closed_form_Ohm(frequency_Hz):
    s = 2j * np.pi * frequency_Hz
    return 0.03 + 0.015 / (1 + 30 * s) + 0.01 / (1 + 0.5 * s) + 1.2 / (2.5 * 3600 * s)


def assert_matches(frequency_Hz, real_Ohm, imaginary_Ohm, closed_form=closed_form_Ohm, degrees=2):
    error = (np.array(real_Ohm) + 1j * np.array(imaginary_Ohm)) / closed_form(np.array(frequency_Hz))
    assert len(error)
    assert abs(error) == approx(1, abs=0.02)
    assert np.angle(error, deg=True) == approx(0, abs=degrees)


def assert_file_matches(folder: Path, **how) -> dict:
    table = controller.read_run(folder).impedance
    assert_matches(
        table["Frequency / Hz"], table["Real Impedance / ohm"], table["Imaginary Impedance / ohm"], **how
    )
    return table


def measure(cell, steps, *overrides, bench="buck", soc=0.5, seed=0, each_period=None, **how):
    setup = load({"name": "sweep", "steps": steps}, bench=bench, cell=cell, overrides=overrides)
    trial = simulate(setup, Options((soc,), seed), each_period)
    assert trial.summary["status"] == "completed"
    points = [event for event in trial.events if event["event"] == "impedance"]
    columns = [[point[key] for point in points] for key in ("frequency_Hz", "real_Ohm", "imaginary_Ohm")]
    assert_matches(*columns, **how)
    return columns[0]


@pytest.fixture
def cell(tmp_path: Path) -> Path:
    (tmp_path / "cell.yaml").write_text(CELL)
    return tmp_path / "cell.yaml"


def write_recipe(folder: Path, steps: list) -> Path:
    (folder / "recipe.yaml").write_text(json.dumps({"steps": steps}))
    return folder / "recipe.yaml"


@pytest.mark.parametrize(("law", "soc", "seed"), [("pi", 0.5, 1), ("lqg", 0.15, 2), ("deadbeat", 0.9, 3)])
def test_a_bare_step_matches_the_example_cell_at_every_frequency(shared, law, soc, seed):
    def example_Ohm(frequency_Hz):
        s, slope_V = 2j * np.pi * frequency_Hz, 1.7 - 2.6 * soc + 2.46 * soc**2
        return 0.03 + 0.015 / (1 + 30 * s) + 0.02 / (1 + 600 * s) + slope_V / (2.5 * 3600 * s)

    cell, law = shared / "examples/cell.yaml", f"control.law={law}"
    found_Hz = measure(cell, ["impedance"], law, soc=soc, seed=seed, closed_form=example_Ohm)
    assert found_Hz == approx(np.geomspace(500, 0.01, 25), rel=1e-5)


@pytest.mark.parametrize(
    "override", ["sensors.voltage.filter=300 Hz", "sensors.current.filter=1 kHz", "stage.capacitance=4.7 mF"]
)
def test_what_lies_between_cell_and_samples_is_taken_out(cell: Path, override: str):
    assert measure(cell, [FAST], override) == [500, 50, 5]


def test_a_simulated_multiplexer_has_no_skew_to_correct(cell: Path):
    assert measure(cell, [FAST], bench="buck-mcp3208", degrees=1)[0] == 200


def test_the_slowest_sine_stands_the_relaxation_after_a_discharge(cell: Path):
    assert measure(cell, [{"discharge": "1C", "for": "2 min"}, {"impedance": None, "highest": "10 mHz"}]) == [
        0.01
    ]


def test_a_full_cell_is_measured_with_a_sine_that_its_limit_bends(cell: Path):
    assert measure(cell, [FAST | {"impedance": "1C"}], soc=1.0) == [500, 50, 5]


def test_pauses_lose_no_point(cell: Path):
    def pause_twice(supervisor, backend):
        supervisor.lifecycle.request_pause(0.55 < supervisor.time_s < 0.85 or 2.55 < supervisor.time_s < 4.05)

    assert measure(cell, [FAST], each_period=pause_twice) == [500, 50, 5]


def test_a_sine_lost_in_noise_gives_a_warning_and_no_point(cell: Path):
    step = {"impedance": "10 uA", "lowest": "500 Hz"}
    events = simulate(load({"name": "faint", "steps": [step]}, cell=cell)).events
    assert [event["event"] for event in events] == ["step_start", "warning", "step_end"]
    assert "No impedance at 500 Hz" in events[1]["message"]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"highest": "501 Hz"}, "above a tenth of the loop's rate"),
        ({"lowest": "1 kHz"}, "above a tenth of the loop's rate"),
        ({"lowest": "1 mHz"}, "below 10 mHz"),
        ({"lowest": "10 Hz", "highest": "1 Hz"}, "`lowest` is above `highest`"),
        ({"points": 1}, "one point cannot span a range"),
        ({"impedance": "3C"}, "above this cell's limit of 5 A"),
        ({"impedance": "0 A"}, "not above zero"),
    ],
)
def test_a_bad_sweep_is_refused_with_its_cause(cell: Path, keys: dict, cause: str):
    with pytest.raises(controller.InputError, match=re.escape(cause)):
        load({"name": "bad", "steps": [{"impedance": None} | keys]}, cell=cell)


@pytest.mark.parametrize("bench", ["forward", "half-bridge", "ups", "standby"])
def test_a_bench_that_cannot_make_a_sine_is_refused(bench: str):
    with pytest.raises(controller.InputError, match="cannot make a sine"):
        load({"name": "bad", "steps": ["impedance"]}, bench=bench)


def test_a_time_that_cuts_the_sweep_short_gets_a_warning():
    (warning,) = load({"name": "short", "steps": [{"impedance": None, "for": "1 min"}]}).warnings
    assert "ends before its lowest frequency" in warning


def test_each_sweep_of_a_loop_is_saved_and_shown(cell: Path, tmp_path: Path):
    recipe = write_recipe(tmp_path, [{"repeat": 2, "steps": [{"discharge": "1C", "for": "5 s"}, FAST]}])
    run = run_into(tmp_path / "out", recipe, "--cell", cell)

    table = assert_file_matches(run.folder)
    assert list(table["Step Count / 1"]) == [2, 2, 2, 4, 4, 4]
    assert np.diff(table["Test Time / s"]).min() > 0
    assert len(re.findall(r" 50 Hz: \d+\.\d+ .*j mOhm", run.stdout)) == 2
    assert str(run.folder / "impedance.csv") in run.stdout


def test_a_run_without_a_sweep_has_no_impedance(tmp_path: Path):
    record = controller.run(controller.load(write_recipe(tmp_path, [{"rest": "1 s"}])), out=tmp_path / "out")
    assert record.impedance == {}
    assert not (record.folder / "impedance.csv").exists()


def test_resume_mends_a_torn_file_and_takes_the_broken_point_again(cell: Path, tmp_path: Path):
    recipe, out = write_recipe(tmp_path, [FAST]), tmp_path / "out"
    run_into(out, recipe, "--cell", cell, "--inject", "adc-error@1.7s", exit_status=3)
    (out / "impedance.csv").write_bytes((out / "impedance.csv").read_bytes() + b"2.2,1,5")

    resume(tmp_path, "--acknowledge")
    assert list(assert_file_matches(out)["Frequency / Hz"]) == [500, 50, 5]


@pytest.mark.long
@pytest.mark.wall_clock
def test_a_sweep_killed_by_the_wall_clock_has_each_point_once(cell: Path, tmp_path: Path):
    recipe, out = write_recipe(tmp_path, [FAST]), tmp_path / "out"
    with live("run", str(recipe), "--cell", str(cell), "--out", "out", *REALTIME, cwd=tmp_path) as process:
        wait_for(lambda: count_events(out, "impedance"), process)

    picycler("resume", "out", cwd=tmp_path)
    assert list(assert_file_matches(out)["Frequency / Hz"]) == [500, 50, 5]


@pytest.mark.long
@pytest.mark.wall_clock
def test_the_skew_of_a_multiplexed_converter_is_taken_out(cell: Path, tmp_path: Path):
    """At this clock the voltage is read 58 us late, which is 4 degrees at 200 Hz."""
    (tmp_path / "bench.yaml").write_text(
        "extends: buck-mcp3208\nhardware: {adc: {speed: 500 kHz}}\nsensors: {voltage: {noise: 0.8 mV}}"
        + MODEST_LOOP
    )
    write_recipe(tmp_path, [{"impedance": "auto", "lowest": "200 Hz"}])
    rigged = on_rig(tmp_path, [PICYCLER, "run", "recipe.yaml", *FILES, "--hardware", "--out", "out"])

    assert rigged.status == 0, rigged.text
    assert_file_matches(rigged.run.folder)
