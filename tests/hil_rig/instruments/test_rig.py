"""`picycler rig` on a bench of instruments, from the command line."""

import json
import subprocess
import sys

import pytest
from pytest import approx

from tests.end_to_end.harness import HANG_S, PICYCLER

pytestmark = pytest.mark.long

DISCHARGE = """
import os, signal, socket, time
_, host, port, _ = os.environ["PICYCLER_LOAD"].split("::")
load = socket.create_connection((host, int(port))).makefile("rw")

def ask(message):
    print(message, file=load, flush=True)
    return float(load.readline())

ask(":FUNC:MODE BATT;:BATT:LEV 2;TIM 180;TEN 1;:INP ON;*OPC?")
"""
DIE = "os.kill(os.getpid(), signal.SIGKILL)"
CLOSE_RELAY = """
from pathlib import Path
from drivers.pi.board import find_board
from drivers.pi.pins import Line

heartbeat, contactor = (Line(find_board().gpio_chip(), pin, is_output=True) for pin in (24, 25))
contactor.write(True)
time.sleep(0.1)
assert ask(":MEAS:CURR?") < 0.01, "the relay needs the heartbeat too"
heartbeat.write(True)
assert ask(":MEAS:CURR?") > 1.99
(probe,) = Path(os.environ["PICYCLER_SYSROOT"]).glob("sys/bus/w1/devices/28-*/temperature")
assert abs(int(probe.read_text()) - 31000) < 200
"""


@pytest.fixture
def rig(tmp_path, linear_cell):
    def run(script, *options):
        command = [sys.executable, "-m", "controller.cli", "rig", "--bench", "rigol", "--model", "DL3021A"]
        command += ["--attached", linear_cell, "--json", *options, "--", sys.executable, "-c", script]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60, check=False)

    return run


def summary_of_killed(done):
    assert done.returncode == 137, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def test_load_outlives_a_killed_command_until_its_own_timer_ends(rig):
    at_once = summary_of_killed(rig(DISCHARGE + DIE))
    assert (at_once["outputs_on"]["load"], at_once["final_current_A"], at_once["off_after_s"]) == (
        True,
        -2,
        None,
    )
    later = summary_of_killed(rig(DISCHARGE + DIE, "--leave", "24h", "--soc", "90%"))
    assert not later["outputs_on"]["load"]
    assert later["truth"]["soc"] == approx([0.8], abs=1e-5)
    assert 150 < later["off_after_s"] <= 180


def test_relay_parts_the_cell_once_the_heartbeat_stops(rig):
    settings = [
        "instruments.relay={heartbeat: 24, contactor: 25}",
        "instruments.thermometer=[{sensor: ds18b20, pin: 26}]",
        "interlock.timeout=1s",
        "ambient=31degC",
    ]
    summary = summary_of_killed(rig(DISCHARGE + CLOSE_RELAY + DIE, *(f"--set={text}" for text in settings)))
    assert (summary["outputs_on"]["load"], summary["relay_closed"], summary["final_current_A"]) == (
        True,
        False,
        0,
    )
    assert 0.3 < summary["discharged_Ah"] * 3600 / 2 <= 1.001  # the time at 2 A, after one heartbeat edge


def test_bench_with_an_address_of_its_own_is_refused(rig):
    done = rig("print('started')", "--set", "instruments.load.address=TCPIP::127.0.0.1::1::SOCKET")
    assert done.returncode != 0
    assert "would drive the real one" in done.stdout + done.stderr
    assert "started" not in done.stdout


@pytest.mark.parametrize(
    ("rig_bench", "overrides"), [("buck", []), ("rigol", ["instruments.supply.address=my-supply"])]
)
def test_a_rehearsal_gets_no_address_that_is_not_an_emulators(monkeypatch, rig_bench, overrides):
    monkeypatch.setenv("PICYCLER_SUPPLY", "my-supply")
    look_up = (
        "from controller.recipe.loading import load_bench_and_cell\n"
        f"load_bench_and_cell('rigol', None, {overrides})[0].instruments.address_of('supply')"
    )
    done = subprocess.run(
        [PICYCLER, "rig", "--bench", rig_bench, "--", sys.executable, "-c", look_up],
        capture_output=True, text=True, timeout=HANG_S, check=False,
    )  # fmt: skip
    assert done.returncode == 1
    assert "`my-supply` would be a real instrument" in done.stderr
