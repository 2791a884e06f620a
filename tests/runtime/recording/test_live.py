"""A live run, as another process meets it."""

import signal
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from controller.records.commands import send_command
from tests.end_to_end.harness import HANG_S, Run, picycler
from tests.runtime.recording.support import (
    REALTIME,
    assert_valid,
    count_events,
    live,
    resume,
    start,
    wait_for,
)

ENDLESS = "steps: [{repeat: forever, steps: [{charge: 1 A, for: 10 s}, {discharge: 1 A, for: 10 s}]}]"


def test_live_run_has_one_owner_and_can_be_paused_continued_and_stopped(tmp_path: Path):
    folder, arguments = tmp_path / "out", start(tmp_path, ENDLESS)
    with live(*arguments, cwd=tmp_path) as process:
        wait_for(lambda: count_events(folder, "step_end"), process)
        picycler("pause", "out", cwd=tmp_path)
        assert Run(folder).summary["paused"]
        assert "Another process" in resume(tmp_path, exit_status=2).stderr
        assert "never overwritten" in picycler(*arguments, cwd=tmp_path, exit_status=2).stderr
        picycler("continue", "out", cwd=tmp_path)
        picycler("stop", "out", cwd=tmp_path)
        assert process.wait(HANG_S) == 130
    run = Run(folder)
    times_s = {event["event"]: event["time_s"] for event in run.events}
    time_s = run.rows["Test Time / s"]

    assert times_s["pause"] < times_s["continue"] < times_s["stop"]
    paused = (times_s["pause"] < time_s) & (time_s < times_s["continue"] - 0.11)
    assert np.abs(run.rows["Current / A"][paused]).max(initial=0) < 0.05
    # Had the pause counted, its step would be short of 1 A for 10 s.
    assert np.abs(run.each("charge_Ah")[:-1]) * 3600 == approx(10, rel=0.005)
    assert "Nothing is running" in picycler("pause", "out", cwd=tmp_path, exit_status=2).stderr


@pytest.mark.long
@pytest.mark.wall_clock
def test_real_time_run_outlives_an_early_pause_a_kill_and_ctrl_z(tmp_path: Path):
    folder = tmp_path / "out"
    arguments = start(tmp_path, "log: {every: 50 ms}\nsteps: [{charge: 1 A, for: 3 s}]")
    with live(*arguments, *REALTIME, cwd=tmp_path) as process:
        wait_for((folder / "run.json").exists, process)
        send_command(folder, "pause")
        wait_for(lambda: count_events(folder, "pause"), process)
    with live("resume", "out", cwd=tmp_path) as process:
        wait_for(lambda: count_events(folder, "resume"), process)
        process.send_signal(signal.SIGTSTP)
        assert process.wait(HANG_S) == 130
    assert Run(folder).events[-1]["message"] == "Stopped by Ctrl-Z."
    run = resume(tmp_path)

    assert_valid(run)
    assert np.diff(run.rows["Unix Time / s"]).min() >= 0
    assert run.each("end_reason") == ["time"]
    assert 3 - 1e-3 <= run.steps[0]["duration_s"] < 3.45  # a stall can only make it longer
