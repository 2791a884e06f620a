"""What `resume` takes up, what it mends, and what it refuses."""

import os
from pathlib import Path

import pytest

from controller.errors import InputError
from controller.runtime.resume import reopen
from tests.end_to_end.harness import Run, picycler
from tests.runtime.recording.support import (
    LOGS,
    assert_logs_grew_from,
    assert_same,
    assert_valid,
    contents,
    resume,
    start,
    troubled,
)


def test_ctrl_c_then_resume_gives_the_unbroken_run(interrupted: Path, unbroken: Run):
    before = contents(interrupted)
    assert Run(interrupted).summary["status"] == "stopped"
    run = resume(interrupted.parent)

    assert_same(run, unbroken)
    assert_logs_grew_from(before, interrupted)
    assert [event["gap_s"] > 0 for event in run.events if event["event"] == "resume"] == [True]
    with pytest.raises(InputError, match="nothing to resume"):
        reopen(interrupted)


@pytest.mark.parametrize(("cut", "added"), [(17, b""), (0, b"512.3,3.9\0\0\0")])
def test_torn_last_lines_are_made_good(interrupted: Path, unbroken: Run, cut: int, added: bytes):
    before = contents(interrupted)
    for name in LOGS:
        (interrupted / name).write_bytes(before[name][: -cut or None] + added)
    run = resume(interrupted.parent)

    assert_same(run, unbroken)
    assert_logs_grew_from(before, interrupted)
    assert all(f"incomplete last line of {name}" in run.stdout.replace("\n", " ") for name in LOGS)


@pytest.mark.long
def test_kill_during_the_mending_repeats_no_row(interrupted: Path, unbroken: Run):
    troubled("interrupt 550", "resume", "out", cwd=interrupted.parent, exit_status=130)
    os.truncate(interrupted / "data.bdf.csv", 1000)
    troubled("kill 0 4", "resume", "out", cwd=interrupted.parent, exit_status=-9)

    assert_same(resume(interrupted.parent), unbroken)


@pytest.mark.long
def test_rows_lost_from_the_disk_are_reported(interrupted: Path):
    troubled("interrupt 550", "resume", "out", cwd=interrupted.parent, exit_status=130)
    os.truncate(interrupted / "data.bdf.csv", 1000)
    run = resume(interrupted.parent)

    assert_valid(run)
    assert any("had lost" in event.get("message", "") for event in run.events)


def test_tripped_run_goes_on_only_once_acknowledged(unbroken: Run, tmp_path: Path):
    picycler(*start(tmp_path), "--inject", "adc-error@300s", cwd=tmp_path, exit_status=3)
    before = contents(tmp_path / "out")
    assert "--acknowledge" in resume(tmp_path, exit_status=2).stderr
    assert contents(tmp_path / "out") == before
    run = resume(tmp_path, "--acknowledge")

    assert_same(run, unbroken)
    assert run.summary["fault"] is None
    assert (run.folder / "blackbox.csv").read_bytes() == before["blackbox.csv"]


def test_another_cell_is_refused_and_the_folder_left_as_it_was(interrupted: Path):
    with (interrupted / "data.bdf.csv").open("a") as file:
        file.write("512.3,3.")
    before = contents(interrupted)

    assert "same cell?" in troubled(
        "swapped_cell 0.2", "resume", "out", cwd=interrupted.parent, exit_status=3
    )
    assert contents(interrupted) == before


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        *(
            (name, None, new)
            for name in ("run.json", "checkpoint.json")
            for new in (None, "", "[]", '{"format": 1}')
        ),
        ("run.json", '"format": 1', '"format": 2'),
        ("run.json", '"mode": "simulated"', '"mode": "other"'),
        ("run.json", '"fault": null', '"fault": "text"'),
        ("run.json", '"recipe"', '"other"'),
        ("checkpoint.json", '"throughput"', '"other"'),
        ("checkpoint.json", '"segment": ', '"segment": 99'),
        ("checkpoint.json", '"test_time_ns": ', '"test_time_ns": 99999999999999'),
        ("checkpoint.json", '"cells"', '"other"'),
        ("data.bdf.csv", None, None),
        ("data.bdf.csv", None, ""),
        ("data.bdf.csv", "Test Time", "Time"),
    ],
)
def test_damage_gives_a_clean_error_and_changes_nothing(
    interrupted: Path, name: str, old: str | None, new: str | None
):
    path = interrupted / name
    if new is None:
        path.unlink()
    else:
        path.write_text(path.read_text().replace(old, new, 1) if old else new)
    before = contents(interrupted)

    with pytest.raises(InputError):
        reopen(interrupted)
    assert contents(interrupted) == before
