"""The files that a run leaves, however it ends."""

import json
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from tests.end_to_end.harness import HANG_S, PICYCLER, Run, RunRecipe, run_into

RECIPE = """
    log: {every: 0.1 s}
    steps:
      - repeat: 2
        steps:
          - {charge: 2 A, hold: 3.8 V, for: 30 s}
          - rest: 5 s
          - {discharge: 1.5 A, for: 20 s}
    """


@pytest.fixture(scope="module")
def run(run_recipe: RunRecipe) -> Run:
    return run_recipe(RECIPE, "--seed", "7", "--json")


def test_same_seed_gives_the_same_bytes_and_another_seed_other_noise(run: Run, run_recipe: RunRecipe):
    data = run.data_file.read_bytes()
    assert run_recipe(RECIPE, "--seed", "7").data_file.read_bytes() == data
    assert run_recipe(RECIPE, "--seed", "8").data_file.read_bytes() != data


@pytest.mark.peer
def test_batterydf_accepts_the_data_file(run: Run):
    bdf = pytest.importorskip("bdf", reason="needs batterydf: ./dev peers")
    assert bdf.validate(run.data_file)["ok"]


def test_rows_are_finite_and_cover_the_run_in_order(run: Run):
    time_s = run.rows["Test Time / s"]
    assert all(np.isfinite(values).all() for name, values in run.rows.items() if name != "Step Type")
    assert (time_s[0], time_s[-1]) == approx((0, 110), abs=0.001)
    assert 0 <= np.diff(time_s).min() <= np.diff(time_s).max() <= 0.1 + 1e-6


def test_simulated_run_claims_no_wall_clock_time(run: Run):
    assert "Unix Time / s" not in run.rows


def test_rows_name_their_step_and_cycle(run: Run):
    names = ["Step Count / 1", "Step ID", "Step Type", "Cycle Count / 1"]
    assert list(dict.fromkeys(zip(*(run.rows[name] for name in names), strict=True))) == [
        (1, 1, "CCCV_CHG", 1),
        (2, 2, "REST", 1),
        (3, 3, "CC_DCH", 1),
        (4, 1, "CCCV_CHG", 2),
        (5, 2, "REST", 2),
        (6, 3, "CC_DCH", 2),
    ]


@pytest.mark.parametrize(
    ("quantity", "field"), [("Capacity / Ah", "charge_Ah"), ("Energy / Wh", "energy_Wh")]
)
def test_counters_are_the_integrals_of_the_rows_and_never_reset(run: Run, quantity: str, field: str):
    charged, discharged, net = (run.rows[f"{way} {quantity}"] for way in ("Charging", "Discharging", "Net"))
    flow = run.rows["Current / A"] * (run.rows["Voltage / V"] if field == "energy_Wh" else 1)
    moved = flow[1:] * np.diff(run.rows["Test Time / s"]) / 3600

    assert min(np.diff(charged).min(), np.diff(discharged).min()) >= 0
    assert net == approx(charged - discharged, abs=2e-6)
    assert charged[-1] == approx(moved[moved > 0].sum(), rel=0.005)
    assert discharged[-1] == approx(-moved[moved < 0].sum(), rel=0.005)
    assert net[-1] == approx(sum(run.each(field)), abs=1e-5)


def test_counted_charge_is_what_the_cell_truly_gained(run: Run):
    assert run.rows["Net Capacity / Ah"][-1] == approx((run.truth["soc"][0] - 0.5) * 0.25, rel=0.002)


def test_summary_says_what_ran_and_is_what_json_prints(run: Run):
    assert (run.summary["format"], run.summary["status"], run.summary["fault"]) == (1, "completed", None)
    assert run.summary["duration_s"] == approx(110, abs=0.001)
    assert {"bench", "cell", "recipe", "versions"} <= run.summary.keys()
    assert json.loads(run.stdout) == run.summary


def test_events_hold_every_step(run: Run):
    ends = [event for event in run.events if "end_reason" in event]
    assert [event["step_count"] for event in ends] == [1, 2, 3, 4, 5, 6]


def test_rows_follow_the_voltage_when_the_recipe_asks(run_recipe: RunRecipe):
    run = run_recipe("log: {every: 1 h, voltage: 20 mV}\nsteps: [discharge: 2 A]")

    gaps_V = -np.diff(run.rows["Voltage / V"][run.rows["Test Time / s"] > 1])
    assert gaps_V[:-1] == approx(0.020, abs=0.002)
    assert len(gaps_V) > 20


def test_existing_run_is_never_overwritten(run: Run):
    before = {file.name: file.read_bytes() for file in run.folder.iterdir()}
    refusal = run_into(run.folder, "storage", exit_status=2)

    assert run.folder.name in refusal.stderr
    assert {file.name: file.read_bytes() for file in run.folder.iterdir()} == before


def test_bad_recipe_is_refused_before_a_run_folder_is_made(run_recipe: RunRecipe):
    run = run_recipe("steps:\n  - rest: 1 s\n  - {charge: 1 A, hold: 4.6 V, for: 1 s}", exit_status=2)

    assert "recipe.yaml:3" in run.stderr
    assert not run.folder.exists()


def test_ctrl_c_leaves_a_complete_run_folder(tmp_path: Path):
    (tmp_path / "recipe.yaml").write_text(
        "steps: [{repeat: forever, steps: [{charge: 1 A, for: 10 s}, {discharge: 1 A, for: 10 s}]}]"
    )
    run = Run(tmp_path / "out")
    with subprocess.Popen(
        [PICYCLER, "run", "recipe.yaml", "--out", "out"],
        cwd=tmp_path,
        stdout=subprocess.DEVNULL,
        # A suite started in the background would pass on its own deafness to SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # noqa: PLW1509
    ) as process:
        try:
            deadline = time.monotonic() + HANG_S
            while not (run.data_file.exists() and run.data_file.stat().st_size > 2000):
                assert process.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.02)
            process.send_signal(signal.SIGINT)
            assert process.wait(HANG_S) == 130
        finally:
            process.kill()

    assert run.summary["status"] == "stopped"
    assert run.steps[-1]["end_reason"] == "stopped"
    assert run.rows["Test Time / s"][-1] == approx(run.summary["duration_s"], abs=0.1)
    assert run.rows["Net Capacity / Ah"][-1] == approx(sum(run.each("charge_Ah")), abs=1e-5)
    assert run.events[-1]["time_s"] == approx(run.summary["duration_s"], abs=0.1)
