"""Whole commands, with the real-time thread, on the default bench. The ADC reads a cell at rest throughout."""

import json
import os
import re
import signal
import struct
import subprocess
import time
from pathlib import Path

import pytest

from tests.hil_rig.kernel.guest.testbench import (
    CONTACTOR,
    ENABLE,
    FAN,
    HANG_S,
    HEARTBEAT,
    PICYCLER,
    STOP_BUTTON,
    Frame,
    Line,
    picycler,
)


@pytest.fixture
def has_thermometer():
    return True


@pytest.fixture
def run(kernel):
    """A run whose stage is on, at a current too small to be missed."""
    kernel.set_inputs(0, 3.7, 3.7, 12)
    kernel.set("ads_noise_codes", 200)
    Path("recipe.yaml").write_text("steps: [{charge: 1 mA, until: time > 20 s}]")
    command = [*PICYCLER, "run", "recipe.yaml", "--hardware", "--cell", "nmc", "--out", "out"]
    command += ["--set", "loop.spin=0 s"]  # the guest has one core
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        try:
            deadline_s = time.monotonic() + HANG_S
            while Line(ENABLE, "high") not in kernel.events():
                assert process.poll() is None, process.stdout.read()
                assert time.monotonic() < deadline_s
                time.sleep(0.05)
            yield process
        finally:
            process.kill()


def test_doctor_finds_preempt_rt_the_rights_and_the_chips(kernel):
    kernel.set_inputs(0, 3.7, 3.7, 12)
    checks = {check["name"]: check for check in json.loads(picycler("doctor", "--json").stdout)["checks"]}

    assert checks["kernel"]["detail"] == f"{os.uname().release}, with PREEMPT_RT."
    assert {checks[name]["status"] for name in ("priority", "memory", "cpu", "cpu_latency")} == {"ok"}
    assert [check for check in checks.values() if check["status"] == "fail"] == []
    assert {Line(ENABLE, "high"), Line(CONTACTOR, "high")}.isdisjoint(kernel.events())


def test_run_is_real_time_and_a_signal_turns_the_gates_off_before_the_contactor(kernel, run):
    start = len(kernel.history)
    while len(kernel.history) < start + 1000:
        assert run.poll() is None, run.stdout.read()
        time.sleep(0.05)
        kernel.events()
    ticks = zip(kernel.history[start:], kernel.priorities[start:], strict=True)
    assert {priority for event, priority in ticks if isinstance(event, Frame)} == {80}
    assert int(re.search(r"VmLck:\s+(\d+)", Path(f"/proc/{run.pid}/status").read_text())[1]) > 0
    assert struct.unpack("i", Path("/dev/cpu_dma_latency").read_bytes()) == (0,)
    assert kernel.high_pins() - {HEARTBEAT} == {ENABLE, CONTACTOR, FAN}
    assert kernel.history.index(Line(CONTACTOR, "high")) < kernel.history.index(Line(ENABLE, "high"))

    run.send_signal(signal.SIGINT)
    print(run.communicate(timeout=HANG_S)[0])
    lines = kernel.events(Line)
    assert lines.index(Line(ENABLE, "low")) < lines.index(Line(CONTACTOR, "low"))
    assert (kernel.high_pins() - {HEARTBEAT}, kernel.last_pwm().duty_ns) == (set(), 0)
    timing = json.loads(Path("out/run.json").read_text())["timing"]
    assert (timing["settings"]["refused"], timing["page_faults"]) == ([], 0)


def test_kill_frees_the_pins_and_turns_nothing_off_until_picycler_off(kernel, run):
    assert "The bench is in use" in picycler("off").stderr
    assert kernel.high_pins() - {HEARTBEAT} == {ENABLE, CONTACTOR, FAN}

    run.kill()
    run.wait()
    freed = {line.pin for line in kernel.events(Line) if line.change == "free"}
    assert freed == {ENABLE, HEARTBEAT, CONTACTOR, FAN, STOP_BUTTON}
    # This is why the bench needs its interlock: only the heartbeat stops.
    assert kernel.high_pins() - {HEARTBEAT} == {ENABLE, CONTACTOR, FAN}
    assert kernel.last_pwm().enabled
    assert kernel.last_pwm().duty_ns > 0

    start = len(kernel.history)
    assert picycler("off").returncode == 0
    assert (kernel.high_pins(), kernel.last_pwm().duty_ns) == (set(), 0)
    after = kernel.history[start:]
    assert after.index(Line(ENABLE, "low")) < after.index(kernel.last_pwm())
