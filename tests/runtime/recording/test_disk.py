"""A disk that is full, failing or slow."""

from pathlib import Path

import numpy as np
import pytest

from tests.end_to_end.harness import Run
from tests.runtime.recording.support import (
    REALTIME,
    assert_same,
    assert_valid,
    resume,
    start,
    troubled,
)

BY_THE_CLOCK = "log: {every: 20 ms}\nsteps: [{charge: 1 A, for: 2.2 s}]"


@pytest.mark.parametrize(
    ("trouble", "words", "exit_status"),
    [
        ("file_size_limit 30000", "File too large", 1),
        pytest.param("failing_sync 1", "Input/output error", 1, marks=pytest.mark.long),
        ("failing_sync END", "Input/output error", 1),
        pytest.param("almost_full 100", "almost full", 3, marks=pytest.mark.long),
    ],
)
def test_bad_disk_ends_the_run_says_so_and_can_be_resumed(
    unbroken: Run, tmp_path: Path, trouble: str, words: str, exit_status: int
):
    trouble = trouble.replace("END", str(unbroken.summary["duration_s"] - 0.01))
    said = " ".join(troubled(trouble, *start(tmp_path), cwd=tmp_path, exit_status=exit_status).split())
    broken = Run(tmp_path / "out")

    assert words in said
    assert "resume --acknowledge" in said
    assert (broken.summary["status"], broken.summary["fault"]["name"]) == ("tripped", "disk-error")
    assert_same(resume(tmp_path, "--acknowledge"), unbroken)


def test_nothing_is_powered_on_a_disk_that_is_full_already(tmp_path: Path):
    assert "Nothing was powered" in troubled("almost_full 0", *start(tmp_path), cwd=tmp_path, exit_status=1)


@pytest.mark.wall_clock
def test_stalled_disk_neither_holds_up_the_supervisor_nor_loses_a_row(tmp_path: Path):
    troubled("stalled_disk 0.3 2", *start(tmp_path, BY_THE_CLOCK), *REALTIME, cwd=tmp_path, exit_status=0)
    run = Run(tmp_path / "out")

    assert (tmp_path / "stalled").exists()
    assert_valid(run)
    assert np.diff(run.rows["Test Time / s"]).max() < 0.45  # a longer stall of the tick would have tripped


@pytest.mark.long
@pytest.mark.wall_clock
def test_each_sync_holds_less_than_a_second_of_rows(tmp_path: Path):
    troubled("noted_syncs", *start(tmp_path, BY_THE_CLOCK), *REALTIME, cwd=tmp_path, exit_status=0)
    synced_s = [0, *map(float, (tmp_path / "syncs").read_text().splitlines()[1:])]  # the first is the header

    assert synced_s[-1] >= 2.2
    assert np.diff(synced_s).max() < 1
