"""A loop that hunts between two steps of its duty must not fill the disk."""

import json

import numpy as np
from pytest import approx

from tests.end_to_end.harness import picycler, run_into

SLOW = ("--set", "loop.rate=250Hz")
CYCLES = """
steps:
  - repeat: 6
    cycle: true
    steps: [{charge: 2 A, for: 5 min}, {discharge: 2 A, for: 5 min}]
"""


def test_hunting_earns_few_rows_and_check_foretells_the_disk(tmp_path):
    (recipe := tmp_path / "cycles.yaml").write_text(CYCLES)
    slow = run_into(tmp_path / "slow", str(recipe), *SLOW)
    fast = run_into(tmp_path / "fast", str(recipe), "--set", "loop.rate=1kHz")
    checked = json.loads(picycler("check", str(recipe), "--json", *SLOW, cwd=tmp_path).stdout)

    assert len(slow.rows["Current / A"]) < 3 * len(fast.rows["Current / A"])
    # The checkpoint repeats the last second's rows, and their number depends on the machine's speed.
    written_bytes = sum(path.stat().st_size for path in slow.folder.iterdir() if path.stem != "checkpoint")
    assert checked["disk"]["size_bytes"] == approx(written_bytes, rel=0.3)
    assert ["hunt" in warning and "loop.rate" in warning for warning in checked["warnings"]] == [True]


def test_check_of_a_steady_loop_gives_the_disk_and_no_warning(tmp_path):
    (recipe := tmp_path / "short.yaml").write_text("steps: [{charge: 1 A, for: 10 s}]")
    printed = picycler("check", str(recipe), cwd=tmp_path).stdout

    assert "MB of disk" in printed
    assert "hunt" not in printed


def test_pulses_no_larger_than_the_hunting_are_still_logged(tmp_path):
    rows = "".join(f"{3 * k + 2},1.15\n{3 * k + 2.5},1\n" for k in range(10))
    (tmp_path / "pulses.csv").write_text(f"time_s,current_A\n0,1\n{rows}32,0\n")
    (recipe := tmp_path / "pulses.yaml").write_text("steps: [profile: pulses.csv]")
    time_s = np.array(run_into(tmp_path / "out", str(recipe), *SLOW).rows["Test Time / s"])

    for edge_s in (3 * k + offset for k in range(10) for offset in (2, 2.5)):
        assert np.any((time_s > edge_s) & (time_s < edge_s + 0.1))
