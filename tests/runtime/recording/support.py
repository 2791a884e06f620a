"""A recipe with every kind of state to lose, and what must hold of a run however it was broken off."""

import json
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from pytest import approx

from tests.end_to_end.harness import HANG_S, PICYCLER, Run, picycler
from tests.end_to_end.ideal import SMALL_CELL

LOGS = ("data.bdf.csv", "events.jsonl")
RECIPE = """
log: {every: 1 s}
steps:
  - repeat: PASSES
    cycle: true
    steps:
      - {charge: 1 A, hold: 4.1 V, until: current < 0.3 A}
      - rest: 10 s
      - repeat: 3
        steps:
          - {discharge: 1 A, for: 20 s}
          - profile: trace.csv
          - {discharge: 2 W, until: charge > 2 mAh}
"""
# A machine that stalls for this long is not what these tests are about.
# The interlock must outlast a stall that the loop forgives.
REALTIME = (
    *("--realtime", "--set", "loop.spin=0 s"),
    *("--set", "loop.max_stall=0.4 s", "--set", "interlock.timeout=0.45 s"),
)


def start(place: Path, recipe: str = RECIPE, passes: int = 2) -> list[str]:
    """Writes the input, and gives the arguments that run it into `out`."""
    (place / "recipe.yaml").write_text(recipe.replace("PASSES", str(passes)))
    (place / "cell.yaml").write_text(SMALL_CELL.yaml())
    (place / "trace.csv").write_text("time_s,current_A\n0,-2\n4,0.5\n7,-1\n15,0\n")
    return ["run", "recipe.yaml", "--cell", "cell.yaml", "--soc", "75%", "--out", "out"]


def troubled(trouble: str, *arguments: str, cwd: Path, exit_status: int) -> str:
    command = [sys.executable, Path(__file__).with_name("troubled.py"), *trouble.split(), "--", *arguments]
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=HANG_S, check=False)
    assert result.returncode == exit_status, result.stdout[-2000:] + result.stderr[-2000:]
    assert "Traceback" not in result.stderr, result.stderr
    return result.stdout + result.stderr


@contextmanager
def live(*arguments: str, cwd: Path) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen([PICYCLER, *arguments], cwd=cwd, stdout=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition: Callable[[], object], process: subprocess.Popen[bytes]) -> None:
    deadline_s = time.monotonic() + HANG_S
    while not condition():
        assert process.poll() is None
        assert time.monotonic() < deadline_s
        time.sleep(0.01)


def count_events(folder: Path, kind: str) -> int:
    path = folder / "events.jsonl"
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return sum(json.loads(line)["event"] == kind for line in lines)


def resume(place: Path, *options: str, exit_status: int = 0) -> Run:
    result = picycler("resume", "out", *options, cwd=place, exit_status=exit_status)
    return Run(place / "out", result.stdout, result.stderr)


def contents(folder: Path) -> dict[str, bytes]:
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_logs_grew_from(earlier: dict[str, bytes], folder: Path) -> None:
    for name in LOGS:
        assert (folder / name).read_bytes().startswith(earlier.get(name, b"")), name


def assert_valid(run: Run) -> None:
    assert run.summary["status"] == "completed"
    for column in ("Test Time / s", "Step Count / 1", "Charging Capacity / Ah", "Discharging Capacity / Ah"):
        assert np.diff(run.rows[column]).min() >= 0, column
    assert np.diff([event["time_s"] for event in run.events]).min() >= 0


def assert_same(run: Run, unbroken: Run) -> None:
    assert_valid(run)
    for key in ("step_count", "step_id", "cycle", "type", "end_reason"):
        assert run.each(key) == unbroken.each(key)
    assert run.summary["totals"] == approx(unbroken.summary["totals"], rel=0.001)
    assert run.truth["soc"] == approx(unbroken.truth["soc"], rel=0.001)
