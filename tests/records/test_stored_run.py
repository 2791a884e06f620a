"""`format_1` was killed in its second discharge. Every later version must open it: never make it anew."""

import shutil
from pathlib import Path

from pytest import approx

import controller
from tests.common import STORED
from tests.records.support import (
    assert_logs_grew_from,
    assert_valid,
    contents,
    resume,
)


def test_format_1_folder_is_read():
    record = controller.read_run(STORED)

    assert record.summary["status"] == "running"
    assert record.events[0]["event"] == "step_start"
    assert record.data["Current / A"].min() == approx(-1, abs=0.02)


def test_format_1_folder_is_resumed(tmp_path: Path):
    shutil.copytree(STORED, tmp_path / "out")
    run = resume(tmp_path)

    assert_valid(run)
    assert_logs_grew_from(contents(STORED), run.folder)
    assert run.each("type") == ["CC_DCH", "PROFILE"] * 2
    # 1 A for 20 s; then 0.5 A for 4 s and 0.25 A for 6 s.
    assert [Ah * 3600 for Ah in run.each("charge_Ah")] == approx([-20, 3.5] * 2, rel=0.005)
