"""The test module of hil_rig/kernel/module, as the guest's checks see it."""

import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

# The reference bench's pins, from docs/reference/schematics.md.
ENABLE, HEARTBEAT, CONTACTOR, FAN, STOP_BUTTON = 23, 24, 25, 22, 27
HANG_S = 120  # of the guest's clock
PICYCLER = [sys.executable, "-m", "controller.cli"]
_PARAMETERS = Path("/sys/module/testbench/parameters")


class Line(NamedTuple):
    pin: int
    change: str


class Pwm(NamedTuple):
    device: str
    channel: int
    period_ns: int
    duty_ns: int
    inversed: bool
    enabled: bool


class Frame(NamedTuple):
    """What was sent between a fall and a rise of chip select."""

    device: str
    mode: int
    speed_Hz: int
    bits: int
    sent: bytes


Event = Line | Pwm | Frame


@dataclass
class Kernel:
    """`history` has all that the controllers were asked, and `priorities` the SCHED_FIFO priority of each caller."""

    history: list[Event] = field(default_factory=list)
    priorities: list[int] = field(default_factory=list)

    def events(self, kind=Event) -> list:
        """Those of this kind since the last call."""
        start = len(self.history)
        for line in Path("/proc/testbench").read_text().splitlines():
            priority, *words = line.split()
            self.priorities.append(int(priority))
            self.history.append(_parse(*words))
        assert (_PARAMETERS / "lost_lines").read_text() == "0\n"
        return [event for event in self.history[start:] if isinstance(event, kind)]

    def high_pins(self) -> set[int]:
        self.events()
        changes = [event for event in self.history if isinstance(event, Line)]
        levels = {pin: change for pin, change in changes if change in ("high", "low")}
        return {pin for pin, level in levels.items() if level == "high"}

    def last_pwm(self) -> Pwm:
        self.events()
        return next(event for event in reversed(self.history) if isinstance(event, Pwm))

    def set(self, parameter: str, *values: int) -> None:
        (_PARAMETERS / parameter).write_text(",".join(map(str, values)))

    def set_inputs(self, current_A: float, voltage_V: float, terminal_V: float, bus_V: float) -> None:
        """The ADS131M04's full scale is 1.2 V / gain at 2^23. The shunt has 4 mOhm and gain 8."""
        pin_V = (current_A * 0.004 * 8, voltage_V / 10, terminal_V / 10, bus_V / 20)
        self.set("ads_codes", *(round(value / 1.2 * 2**23) for value in pin_V))


def _parse(kind: str, name: str, *words: str) -> Event:
    if kind == "gpio":
        return Line(int(name), words[0])
    if kind == "pwm":
        return Pwm(name, *map(int, words[:3]), words[3] == "1", words[4] == "1")
    return Frame(name, *map(int, words[:3]), bytes.fromhex(words[3]))


def picycler(*arguments: str) -> subprocess.CompletedProcess:
    done = subprocess.run(
        [*PICYCLER, *arguments], capture_output=True, text=True, timeout=HANG_S, check=False
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done
