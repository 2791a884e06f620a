"""A run against real pipes and terminals, some of which misbehave."""

import json
import os
import pty
import signal
import termios
from contextlib import suppress
from pathlib import Path
from subprocess import PIPE

import pytest

from tests.common import GIVE_UP_S, wait_for
from tests.runtime.recording.support import REALTIME


@pytest.fixture
def terminal():
    screen, device = pty.openpty()
    termios.tcsetwinsize(device, (24, 80))
    yield screen, device
    os.close(screen)
    os.close(device)


def read_until(screen, words):
    os.set_blocking(screen, False)
    seen = bytearray()

    def arrived():
        with suppress(BlockingIOError):
            seen.extend(os.read(screen, 65536))
        return words.encode() in seen

    wait_for(arrived)
    return seen.decode(errors="replace")


def run_status():
    path = Path("out/run.json")
    return json.loads(path.read_text())["status"] if path.exists() else None


@pytest.mark.wall_clock
def test_the_live_view_shows_what_the_step_waits_for_until_ctrl_c(spawn, recipe, terminal):
    screen, device = terminal
    steps = "{repeat: 3, steps: [{charge: 1 A, until: voltage > 4.1 V}]}"
    name = r'"[bold]x[/oops] \e[2J"'
    process = spawn("run", recipe(steps, name), "--soc", "20%", *REALTIME, "--out", "out", stdout=device)

    view = read_until(screen, "Waiting for") + read_until(screen, "Ctrl-C")
    for words in ("[bold]x[/oops]", "Simulated", "pass 1 of 3", "voltage > 4.1 V", "time-out", " Ah", "°C"):
        assert words in view
    assert "\x1b[2J" not in view

    process.send_signal(signal.SIGINT)
    assert "Stopped" in read_until(screen, "Run folder")
    assert process.wait(GIVE_UP_S) == 130
    assert run_status() == "stopped"


def test_a_stalled_terminal_does_not_hold_the_run_up(spawn, recipe, terminal):
    screen, device = terminal
    termios.tcflow(device, termios.TCOOFF)  # as Ctrl-S does
    process = spawn("run", recipe("{rest: 10 s}"), "--out", "out", stdout=device)
    wait_for(lambda: run_status() == "completed")

    termios.tcflow(device, termios.TCOON)
    assert "Completed" in read_until(screen, "Run folder")
    assert process.wait(GIVE_UP_S) == 0


@pytest.mark.wall_clock
def test_a_run_told_to_stop_exits_although_its_terminal_is_stalled(spawn, recipe, terminal):
    _, device = terminal
    termios.tcflow(device, termios.TCOOFF)
    process = spawn("run", recipe("{rest: 1 h}"), *REALTIME, "--out", "out", stdout=device, stderr=PIPE)
    events = Path("out/events.jsonl")
    wait_for(lambda: events.exists() and "step_start" in events.read_text())

    process.terminate()
    assert process.communicate(timeout=GIVE_UP_S)[1] == b""
    assert (process.returncode, run_status()) == (130, "stopped")


def test_a_closed_pipe_does_not_end_the_run(spawn, recipe):
    process = spawn("run", recipe("{rest: 10 s}"), "--out", "out", stdout=PIPE, stderr=PIPE)
    process.stdout.close()
    assert process.stderr.read() == b""
    assert (process.wait(GIVE_UP_S), run_status()) == (0, "completed")


def test_an_ascii_stdout_gets_symbols_spelled_out(spawn, recipe):
    process = spawn("run", recipe("{rest: 1 s}", "Prüfung"), env={"PYTHONIOENCODING": "ascii"}, stdout=PIPE)
    out = process.communicate(timeout=GIVE_UP_S)[0].decode("ascii")
    assert process.returncode == 0
    assert "Pr?fung" in out
    assert "25.0 degC" in out
