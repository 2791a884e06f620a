"""SIGKILL, and a resume each time."""

import json
import random
import shutil
import signal
import time
from pathlib import Path

import numpy as np
import pytest

from tests.end_to_end.harness import Run, picycler
from tests.runtime.recording.support import (
    assert_logs_grew_from,
    assert_same,
    contents,
    count_events,
    live,
    resume,
    start,
    troubled,
    wait_for,
)

KILLED = -signal.SIGKILL


@pytest.mark.parametrize("kills", [4, pytest.param(20, marks=pytest.mark.soak)])
def test_kills_in_the_midst_of_writing_change_nothing(unbroken: Run, tmp_path: Path, kills: int):
    chance, folder, snapshots = random.Random(1), tmp_path / "out", []
    moments_s = [
        0.1,
        0.1,
        *sorted(chance.uniform(0, unbroken.summary["duration_s"] - 5) for _ in range(kills - 2)),
    ]
    arguments = start(tmp_path)
    for at_s in moments_s:
        troubled(f"kill {at_s} {chance.randrange(12)}", *arguments, cwd=tmp_path, exit_status=KILLED)
        snapshots.append(contents(folder))
        (tmp_path / "trace.csv").unlink(missing_ok=True)
        arguments = ["resume", "out"]
    run = resume(tmp_path)

    assert_same(run, unbroken)
    assert np.diff(run.rows["Test Time / s"]).max() < 1.01  # the recipe logs every second
    for snapshot in snapshots:
        assert_logs_grew_from(snapshot, folder)


@pytest.mark.soak
def test_twenty_kills_from_outside_change_nothing(tmp_path: Path):
    chance, folder, snapshots = random.Random(2), tmp_path / "out", []
    arguments = start(tmp_path, passes=100)
    picycler(*arguments[:-1], "unbroken", cwd=tmp_path)
    for resumes in range(20):
        with live(*arguments, cwd=tmp_path) as process:
            wait_for(
                lambda n=resumes: (folder / "run.json").exists() and count_events(folder, "resume") >= n,
                process,
            )
            time.sleep(chance.uniform(0, 0.8))
        assert process.returncode == KILLED
        snapshots.append(contents(folder))
        arguments = ["resume", "out"]

    assert_same(resume(tmp_path), Run(tmp_path / "unbroken"))
    for snapshot in snapshots:
        assert_logs_grew_from(snapshot, folder)


def test_run_killed_before_its_first_tick_starts_from_the_top(unbroken: Run, tmp_path: Path):
    troubled("kill_at_first_pass", *start(tmp_path), cwd=tmp_path, exit_status=KILLED)

    assert resume(tmp_path).data_file.read_bytes() == unbroken.data_file.read_bytes()


def test_run_killed_while_its_folder_is_made_says_to_start_again(tmp_path: Path):
    troubled("kill 0 0", *start(tmp_path), cwd=tmp_path, exit_status=KILLED)

    assert "start it again" in resume(tmp_path, exit_status=2).stderr


def test_run_killed_just_before_its_last_summary_is_completed_with_no_step_repeated(
    unbroken: Run, tmp_path: Path
):
    summary = shutil.copytree(unbroken.folder, tmp_path / "out") / "run.json"
    summary.write_text(json.dumps(unbroken.summary | {"status": "running", "steps": []}))

    assert_same(resume(tmp_path), unbroken)
