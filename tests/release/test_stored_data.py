"""The first release, commit 339d31e, wrote `folders` and read `files`. Never make them anew.

The folders that end in `stopped`, and the estimators', were stopped by Ctrl-C. `killed`, `pack-killed` and
`no-checksum` were killed in the middle of a step.
"""

import sys

import pytest
from pytest import approx

import controller
from tests.end_to_end.harness import Run, picycler, run_into
from tests.release.interface import HERE
from tests.runtime.recording.support import assert_logs_grew_from, assert_valid, contents

FOLDERS = sorted(path.name for path in (HERE / "folders").iterdir())
# Each recipe's steps, in ampere seconds.
LOOPS_AS = [-0.2 * 20, 0, -0.2 * 20, 0, 0.002 * 3600] * 2
RESUMABLE = {
    "killed": LOOPS_AS,
    "tripped": LOOPS_AS,
    **{name: LOOPS_AS for name in FOLDERS if name.startswith("estimator")},
    "pack-killed": [0.2 * 200, 0],
    "no-checksum": [-1 * 20, 0.5 * 4 + 0.25 * 6] * 2,
}


def resume(place, name):
    picycler("resume", "--acknowledge", f"stored/{name}", cwd=place)
    run = Run(place / "stored" / name)
    assert_valid(run)
    assert_logs_grew_from(contents(HERE / "folders" / name), run.folder)
    return run


@pytest.mark.parametrize("name", FOLDERS)
def test_folder_is_read_whole(name):
    record, plain = controller.read_run(HERE / "folders" / name), Run(HERE / "folders" / name)

    assert (record.summary, record.events) == (plain.summary, plain.events)
    assert list(record.data) == list(plain.rows)
    assert record.data["Current / A"] == approx(plain.rows["Current / A"])


@pytest.mark.parametrize("name", ["completed", "tripped", "pack", "sweep", "killed"])
def test_folder_is_reported(place, name):
    picycler("report", f"stored/{name}", cwd=place)

    assert (
        Run(HERE / "folders" / name).summary["recipe"]["name"]
        in (place / "stored" / name / "report.html").read_text()
    )


@pytest.mark.parametrize("name", RESUMABLE)
def test_folder_is_resumed(place, name):
    run = resume(place, name)

    assert [Ah * 3600 for Ah in run.each("charge_Ah")] == approx(RESUMABLE[name], rel=0.005, abs=0.01)


def test_resumed_pack_keeps_its_estimates_and_bleed_accounts(place):
    run = resume(place, "pack-killed")

    assert run.summary["estimate"]["soc"] == approx(run.truth["soc"], abs=0.005)
    assert run.summary["balancing"]["bled_Ah"] == approx(run.truth["bled_Ah"], rel=0.02)


def test_resumed_sweep_has_each_frequency_once(place):
    resumed = controller.read_run(resume(place, "sweep-stopped").folder).impedance
    unbroken = controller.read_run(HERE / "folders" / "sweep").impedance

    assert list(resumed["Frequency / Hz"]) == [100, 10, 1, 0.1]
    assert resumed["Real Impedance / ohm"] == approx(unbroken["Real Impedance / ohm"], rel=0.01)


def test_standby_run_is_resumed(place):
    assert resume(place, "standby-stopped").each("duration_s") == approx([20], abs=0.01)


def rows_and_socs(run):
    rows = [line.split(",") for line in run.data_file.read_text().splitlines()]
    columns = [k for k, heading in enumerate(rows[0]) if "SOC" in heading]
    return rows, [float(row.pop(column)) for row in rows[1:] for column in reversed(columns)]


@pytest.mark.parametrize(
    ("name", "arguments"),
    [("completed", "cycle.yaml --soc 70%"), ("pack", "pack.yaml --bench pack --soc 40%,50%,55%,60%")],
)
def test_same_seed_gives_the_same_rows(place, name, arguments):
    """The release's simulated contactor had no delay. Waiting for one would use up other random numbers.

    Nor did the release ramp the first current. Its presets had no dead time, and no output switch whose
    pre-charge takes time too. The SOC is an estimate, whose filter was too sure of itself in the release.
    """
    options = "--cell cell.yaml --seed 7 --set interlock.contactor_delay=0s"
    options += " --set protection.worst_resistance=100%"
    options += " --set stage.dead_time=0s --set stage.output_switch=false"
    run = run_into(place / "again", *arguments.split(), *options.split())

    (rows, socs), (released_rows, released_socs) = map(rows_and_socs, (run, Run(HERE / "folders" / name)))
    assert rows == released_rows
    assert socs == pytest.approx(released_socs, abs=0.005)


def test_bench_file_runs_with_its_own_cell(place):
    summary = run_into(place / "out", "loops.yaml", "--bench", "bench.yaml").summary

    assert (summary["cell"]["name"], summary["estimate"]["method"]) == ("Small NMC", "ukf")
    assert list(summary["gains"]) == ["lqg"]


def test_state_file_gives_the_first_state_of_charge(place):
    arguments = "supply.yaml --bench standby --set loop.rate=1kHz --soc 30% --state state.json"
    run = run_into(place / "out", *arguments.split())

    assert run.rows["SOC / 1"][0] == approx(0.79235, abs=0.001)


@pytest.mark.wall_clock
def test_calibration_file_is_applied_on_the_virtual_pi(place):
    (place / "short.yaml").write_text("steps: [rest: 0.3 s]")
    command = [sys.executable, "-m", "controller.cli", "run", "short.yaml", "--hardware", "--out", "out"]
    files = ["--bench", "bench.yaml", "--cell", "cell.yaml"]
    picycler("rig", *files, "--", *command, *files, cwd=place)
    run = Run(place / "out")

    assert run.summary["calibration"]["signals"]["voltage"]["gain"] == 1.01
    assert run.steps[0]["end_voltage_V"] == approx(1.01 * 3.73 - 0.005, abs=0.002)
