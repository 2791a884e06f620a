"""The order in which the pins and the duty change, as the kernel's controllers see it."""

import errno
import time
from contextlib import closing
from itertools import pairwise

import pytest

from drivers.pi.board import HardwareError
from drivers.pi.pins import Pins
from drivers.port import FastPort
from tests.hil_rig.kernel.guest.testbench import CONTACTOR, ENABLE, FAN, HEARTBEAT, STOP_BUTTON, Line, Pwm


def stage_changes(events, level="low") -> list[str | int]:
    """Each change of the enable pin's level, and each duty in ns."""
    changes = []
    for event in events:
        if isinstance(event, Pwm):
            changes.append(event.duty_ns)
        elif event in (Line(ENABLE, "high"), Line(ENABLE, "low")) and event.change != level:
            changes.append(level := event.change)
    return changes


@pytest.mark.parametrize("generation", [4, 5])
def test_pins_are_low_outputs_before_the_pwm_is_touched(kernel, port):
    events = kernel.events(Line | Pwm)
    first_pwm = [type(event) for event in events].index(Pwm)
    assert {Line(ENABLE, "output"), Line(HEARTBEAT, "output")} <= set(events[:first_pwm])
    assert "high" not in [event.change for event in events if isinstance(event, Line)]


def test_stage_goes_on_after_its_duty_is_set_and_off_before_it_changes(kernel, port):
    kernel.events()
    for duty, enabled in [(0.3, True), (0.5, True), (0.05, False), (0.4, True)]:
        port.apply(duty, enabled, heartbeat=True)
    port.close()
    # The period is 20 000 ns. The shorter number after 10000 shows that no digit stays from the write before.
    assert stage_changes(kernel.events()) == [6000, "high", 10000, "low", 1000, 8000, "high", "low", 0]
    assert kernel.last_pwm().enabled


def test_unchanged_duty_is_not_written_and_the_heartbeat_goes_on(kernel, port):
    port.apply(0.25, enabled=True, heartbeat=True)
    kernel.events()
    for _ in range(300):
        time.sleep(0.001)  # an edge is due at least this often
        port.apply(0.25, enabled=True, heartbeat=True)
    events = kernel.events()
    levels = [event.change for event in events if event[0] == HEARTBEAT]
    assert stage_changes(events, "high") == []
    assert sum(before != after for before, after in pairwise(levels)) == 299


def test_failed_duty_neither_enables_the_stage_nor_feeds_the_interlock(kernel, port):
    kernel.events()
    kernel.set("pwm_errno", errno.EIO)
    for _ in range(10):
        time.sleep(0.001)
        with pytest.raises(HardwareError, match=r"PWM write failed \(Input/output error\)"):
            port.apply(0.3, enabled=True, heartbeat=True)
    assert [line for line in kernel.events(Line) if line.change == "high"] == []


def test_second_owner_is_refused_and_changes_nothing(kernel, port, buck, board):
    port.apply(0.3, enabled=True, heartbeat=True)
    kernel.events()
    with pytest.raises(HardwareError, match="The bench is in use"):
        FastPort(buck, board)
    assert kernel.events() == []


def test_slow_pins_start_low_and_are_low_before_any_is_released(kernel, buck, board):
    with closing(Pins(buck.hardware, board)) as pins:
        assert {Line(CONTACTOR, "output"), Line(FAN, "output")} <= set(kernel.events())
        assert kernel.high_pins() == set()
        pins.drive(CONTACTOR, True)
        pins.drive(FAN, True)
        assert kernel.high_pins() == {CONTACTOR, FAN}
        with pytest.raises(HardwareError, match=f"GPIO {CONTACTOR}: Device or resource busy"):
            Pins(buck.hardware, board)
    first, second, *releases = kernel.events()
    assert (first, second) == (Line(CONTACTOR, "low"), Line(FAN, "low"))
    assert sorted(releases) == sorted(Line(pin, "free") for pin in (CONTACTOR, FAN, STOP_BUTTON))


def test_open_stop_button_is_pulled_up_and_counts_as_pressed(kernel, buck, board):
    with closing(Pins(buck.hardware, board)) as pins:
        assert {Line(STOP_BUTTON, "input"), Line(STOP_BUTTON, "pull-up")} <= set(kernel.events())
        assert not pins.is_stop_pressed()
        kernel.set("grounded", 0)
        assert pins.is_stop_pressed()
