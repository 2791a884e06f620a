"""A study that follows the measured capacity of a cell that ages: unbroken, and killed again and again."""

import json
import random
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx

from tests.end_to_end.harness import HANG_S, Run, picycler, run_into
from tests.pages.runs import Sheet
from tests.samples import Files, aged_cell

STUDY = """
name: Study
parameters: {rate: 1C, block: 3}
log: {every: 10 min, voltage: 100 mV, current: 1 A}
steps:
  - include: charge
  - {discharge: 0.5C, name: check}
  - set: {first: check.charge, capacity: check.charge}
  - repeat: 40
    while: check.charge > 0.8 * first
    steps:
      - repeat: block
        cycle: true
        steps:
          - {charge: 0.5C, hold: charge_voltage, until: current < C/20}
          - discharge: rate
      - include: charge
      - {discharge: 0.5C, name: check}
      - set: {capacity: check.charge}
  - if: check.charge > 0.5 * first
    steps: [include: storage]
"""

# The command, killed at a moment that does not depend on the machine's speed. It saves at the bench's time given,
# or as it next stands between two blocks, and then runs on for some periods, whose work is lost.
KILLED_COMMAND = """
import os, signal, sys, time
from controller.cli import main
from controller.runtime.run import Run

save_s, is_between, periods_left = float(sys.argv[1]), sys.argv[2] == "between", int(sys.argv[3])
is_saved, after_period = False, Run._after_period

def die_when_due(run, supervisor):
    global is_saved, periods_left
    after_period(run, supervisor)
    if not is_saved and supervisor.time_s >= save_s and (supervisor.loop.awaits_block() or not is_between):
        run._commit(run._summary())
        run._writer.close()
        is_saved = True
    periods_left -= is_saved
    if periods_left < 0:
        os.kill(os.getpid(), signal.SIGKILL)

Run._after_period = die_when_due
main(sys.argv[4:])
"""


def check_study(run: Run) -> None:
    checks_Ah = [-step["charge_Ah"] for step in run.steps if step.get("name") == "check"]
    assert min(checks_Ah[:-1]) > 0.8 * checks_Ah[0] > checks_Ah[-1]
    assert run.steps[-1]["type"] == "CV"
    measured_Ah = 0.0
    for step in run.steps:
        if step.get("name") == "check":
            measured_Ah = -step["charge_Ah"]
        elif step["type"] == "CC_DCH":
            assert -step["charge_Ah"] * 3600 / step["duration_s"] == approx(measured_Ah, rel=0.005)


def check_same(broken: Run, whole: Run) -> None:
    for key in ("step_count", "step_id", "cycle", "type", "end_reason"):
        assert broken.each(key) == whole.each(key)
    for key in ("charge_Ah", "duration_s"):
        assert broken.each(key) == approx(whole.each(key), rel=0.002)
    assert assignments(broken) == approx(assignments(whole), rel=0.0005)
    assert variables(broken) == approx(variables(whole), rel=0.0005)
    assert broken.truth["equivalent_cycles"] == approx(whole.truth["equivalent_cycles"], rel=0.0005)


def variables(run: Run) -> dict[str, float]:
    return {name: variable["value"] for name, variable in run.summary["variables"].items()}


def assignments(run: Run) -> list[float]:
    return [each["value"] for event in run.events for each in event.get("variables", {}).values()]


def run_with_kills(whole: Run, arguments: list[str | Path], seed: int) -> Run:
    """Twenty kills: four between blocks, four inside an include, and the rest anywhere."""
    rng, folder = random.Random(seed), whole.folder.with_name("broken")
    included = [step for step in whole.steps[:-1] if step["place"].startswith("charge.yaml")]
    checks = [step for step in whole.steps if step.get("name") == "check"]
    moments = [(rng.uniform(0, whole.steps[-2]["time_s"]), "anywhere") for _ in range(12)]
    moments += [(s["time_s"] - rng.random() * s["duration_s"], "anywhere") for s in rng.sample(included, 4)]
    moments += [(step["time_s"] - 60, "between") for step in rng.sample(checks, 4)]
    command: list[str | Path] = ["run", *arguments, "--out", folder]
    for time_s, where in sorted(moments):
        killer = [sys.executable, "-c", KILLED_COMMAND, str(time_s), where, str(rng.randrange(3))]
        ended = subprocess.run(
            [*killer, *command], capture_output=True, text=True, timeout=HANG_S, check=False
        )
        assert ended.returncode == -signal.SIGKILL, ended.stdout[-1000:] + ended.stderr
        assert json.loads((folder / "run.json").read_text(encoding="utf-8"))["status"] == "running"
        command = ["resume", folder]
    picycler(*command, cwd=folder.parent)
    broken = Run(folder)
    assert sum(event["event"] == "resume" for event in broken.events) == len(moments)
    return broken


@pytest.mark.long
def test_a_study_that_is_killed_twenty_times_has_the_same_steps_and_variables(files: Files, tmp_path: Path):
    arguments = [files.write("study.yaml", STUDY), "--fast", "--cell", aged_cell(files, "nmc", 1, 1)]
    whole = run_into(tmp_path / "whole", *arguments)

    check_study(whole)
    check_same(run_with_kills(whole, arguments, seed=1), whole)


@pytest.mark.soak
def test_the_example_study_stops_under_80_percent_even_if_killed(shared, files: Files, tmp_path: Path):
    arguments = [shared / "examples/study.yaml", "--fast", "--cell", aged_cell(files, "nmc", 0.1, 0.1)]
    whole = run_into(tmp_path / "whole", *arguments)

    check_study(whole)
    check_same(run_with_kills(whole, arguments, seed=2), whole)


@pytest.mark.long
def test_the_report_draws_no_cycle_that_a_check_has_doubled(files: Files, tmp_path: Path):
    run = run_into(
        tmp_path / "run", files.write("study.yaml", STUDY), "--fast", "--cell", aged_cell(files, "nmc", 1, 1)
    )

    curves = Sheet(run.folder).series("Voltage against capacity", "Voltage / V")
    assert 2.8 < max(curve.x[-1] for curve in curves) < 3
