"""What was written against the first release, commit 339d31e, keeps working."""

import json
import os
import subprocess
import sys

import pytest
from pytest import approx

from tests.end_to_end.harness import picycler
from tests.release.interface import HERE, flags, json_keys

RELEASED = json.loads((HERE / "interface.json").read_text())


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_command_keeps_its_flags(command):
    assert set(RELEASED["flags"][command]) <= set(flags(command))


@pytest.mark.parametrize(
    "command",
    [pytest.param(one, marks=[pytest.mark.wall_clock] * ("latency" in one)) for one in RELEASED["keys"]],
)
def test_command_keeps_its_json_keys(command, place):
    assert set(RELEASED["keys"][command]) - set(json_keys(command, place)) == set()


def test_program_on_the_python_api_runs(place):
    result = subprocess.run(
        [sys.executable, HERE / "program.py"], cwd=place, capture_output=True, check=False
    )

    assert (result.returncode, result.stderr) == (0, b"")


def test_back_end_of_another_package_runs_a_recipe(place, monkeypatch):
    (package := place / "site" / "outside-1.dist-info").mkdir(parents=True)
    (package / "METADATA").write_text("Name: outside\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[picycler.backends]\nsimulated = backend:OutsideBench\n")
    (place / "short.yaml").write_text("steps: [{charge: 1 A, for: 2 s}]")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(package.parent), str(HERE)]))

    summary = json.loads(picycler("run", "short.yaml", "--json", cwd=place).stdout)

    assert (summary["maker"], summary["final_A"]) == ("someone else", 0)
    assert summary["totals"]["charged_Ah"] == approx(2 / 3600, rel=0.005)
