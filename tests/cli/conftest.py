import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from controller.cli import main


class Result(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def picycler(capfd):
    """Run a command in this process."""

    def invoke(*args):
        with pytest.raises(SystemExit) as stop:
            main(args)
        return Result(stop.value.code, *capfd.readouterr())

    return invoke


@pytest.fixture
def spawn():
    """Start a command as a process, for what needs real pipes, terminals or signals."""
    started = []

    def start(*args, env=None, **streams):
        command = [sys.executable, "-m", "controller.cli", *args]
        environment = os.environ | {"TERM": "xterm", "PYTHONIOENCODING": "utf-8"} | (env or {})
        started.append(subprocess.Popen(command, stdin=subprocess.DEVNULL, env=environment, **streams))
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def recipe():
    """Write recipe.yaml from a flow-style list of steps."""

    def write(steps, name="Trial", extra=""):
        Path("recipe.yaml").write_text(f"name: {name}\n{extra}\nsteps: [{steps}]\n", encoding="utf-8")
        return "recipe.yaml"

    return write


@pytest.fixture
def step_end():
    """Make a step_end event."""

    def make(number, **changes):
        return {
            "event": "step_end",
            "time_s": 3725.0,
            "step_count": number,
            "text": "Charge at 2.5 A, hold 4.2 V",
            "place": "cycle.yaml:4",
            "duration_s": 3600.0,
            "charge_Ah": 1.2345,
            "energy_Wh": 4.567,
            "end_voltage_V": 4.1999,
            "end_reason": "current",
            "end_detail": "current < 125 mA",
            "skipped": False,
            "clipped": False,
        } | changes

    return make
