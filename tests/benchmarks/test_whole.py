"""Whole processes: their time and their memory."""

import json
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

import pytest
from pytest import approx

from tests.end_to_end.harness import PICYCLER
from tests.end_to_end.ideal import EXAMPLE_CELL

pytestmark = pytest.mark.benchmark_suite

ROUNDS = 5
CYCLE = "[charge: 1C, {hold: 4.2 V, until: current < C/20}, rest: 10 min, discharge: 1C]"
# A child's peak starts at its parent's size, so a small parent stands between it and pytest.
PEAK = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("cell.yaml").write_text(EXAMPLE_CELL.yaml())

    def make(steps):
        Path("recipe.yaml").write_text(f"log: {{every: 1 s}}\nsteps: {steps}")
        return [PICYCLER, "run", "recipe.yaml", "--cell", "cell.yaml", "--soc", "20%", "--json"]

    return make


def output_of(command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def test_reference_cycle_beside_pybamm(benchmark, figure, command):
    peer_times_s, peer_results_s = [], []

    def run_peer():
        started_s = time.perf_counter()
        peer_results_s.append(float(output_of([sys.executable, Path(__file__).with_name("pybamm_cycle.py")])))
        peer_times_s.append(time.perf_counter() - started_s)

    ours = command(CYCLE)
    summary = json.loads(benchmark.pedantic(lambda: output_of(ours), setup=run_peer, rounds=ROUNDS))
    time_s, peer_s = benchmark.stats.stats.median, median(peer_times_s)
    figure(
        f"Reference cycle: {time_s:.2f} s, {summary['duration_s'] / time_s:.0f} x real time; "
        f"PyBaMM {peer_s:.2f} s, ratio {time_s / peer_s:.2f}"
    )
    assert summary["duration_s"] == approx(peer_results_s[0], rel=0.005)
    assert summary["timing"]["ticks"] >= summary["duration_s"] * 5000


@pytest.mark.parametrize("cycles", [1, 10])
def test_memory(figure, command, cycles):
    peak_kB = int(
        output_of([sys.executable, "-c", PEAK, *command(f"[{{repeat: {cycles}, steps: {CYCLE}}}]")])
    )
    figure(f"Peak memory, {cycles} x the reference cycle: {peak_kB / 1024:.1f} MB")
    assert json.loads(next(Path("runs").glob("*/run.json")).read_text())["step_count"] == 4 * cycles


def test_help(benchmark, figure):
    assert "latency" in benchmark.pedantic(output_of, ([PICYCLER, "--help"],), rounds=15)
    figure(f"picycler --help: {benchmark.stats.stats.median:.3f} s")
