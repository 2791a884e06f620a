"""The commissioning test: drive a small current through a resistor, and cut it off in every available way.

The duty is set open loop, from 0. That would short a cell, so anything with a voltage of its own is refused.
"""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from statistics import fmean

from controller.config.bench import Bench
from controller.config.cell import Cell
from controller.config.stall_limits import with_hardware_defaults
from controller.errors import InputError
from controller.runtime.protection.before_power import TERMINAL_TAP
from drivers.doctor import Finding, attempt
from drivers.pi.board import Board, HardwareError
from drivers.port import FastPort, wiring_of
from drivers.slow import SlowIo

TEST_CURRENT_A = 0.5
OFF_SHARE = 0.25  # of the test current
SLOW_INTERLOCK_S = 0.01
_NO_SOURCE_V = 0.3
_PERIOD_S, _SETTLE_S, _STAYS_OFF_S, _TIMEOUT_S = 2e-4, 0.15, 0.1, 1.5
_RAMP_STEP_V = 0.004
_STALL_SHARE = 0.8  # of the interlock's time-out; the heartbeat's own period takes the rest
_TRIES = 3  # of a cut that a stall has spoilt
# For each way to cut the current: what was done, and what to check if the current still flows.
_CUTS = {
    "enable": ("the enable pin went low", "Check the wire from the enable pin to the gate driver."),
    "contactor": ("the contactor's pin went low", "Check its driver, and that its contacts have not welded."),
    "heartbeat": ("the heartbeat stopped", "Check that the interlock's output gates the driver."),
}


class _Stall(HardwareError):
    """The heartbeat paused, so the interlock may have cut the current, whatever was being tested."""


def require_resistor(bench: Bench, load: Cell) -> None:
    if load.load != "resistor":
        raise InputError(
            f"--test-off would short a cell, and {load.name} is no resistor.\n"
            "Attach a resistor, and give a cell file with `load: resistor`."
        )
    if (current_A := _test_current_A(bench, load)) < 30 * bench.sensors.current.noise:
        raise InputError(
            f"A test current of {current_A:.3g} A would be lost in the noise.\nUse a resistor that takes more."
        )


def check_off_path(bench: Bench, load: Cell, board: Board) -> Iterator[Finding]:
    bench = with_hardware_defaults(bench)
    for cut in _CUTS:
        if cut == "contactor" and wiring_of(bench).contactor is None:
            yield Finding("off: contactor", "skip", "The bench has none.")
            continue
        times_s: list[float] = []
        finding = attempt(f"off: {cut}", partial(_try_until_no_stall, bench, load, board, cut, times_s))
        if cut == "heartbeat" and times_s and times_s[0] > SLOW_INTERLOCK_S:
            fix = "Shorten the interlock's time-out to about 5 ms."
            finding = Finding(finding.name, "warn", finding.detail, fix)
        yield finding
        if finding.status == "fail":  # no more power into a bench that has shown a defect
            return


def _test_current_A(bench: Bench, load: Cell) -> float:
    wanted_A = max(TEST_CURRENT_A, 40 * bench.sensors.current.noise)
    return min(wanted_A, load.limits.charge_current_A / 2, bench.stage.charge_current_A / 2)


def _try_until_no_stall(bench: Bench, load: Cell, board: Board, cut: str, times_s: list[float]) -> str:
    for _ in range(_TRIES - 1):
        with suppress(_Stall):
            return _try_cut(bench, load, board, cut, times_s)
    return _try_cut(bench, load, board, cut, times_s)


@contextmanager
def _real_time_priority(priority: int) -> Iterator[None]:
    """For this thread, if it may. Another check reports a refusal."""
    policy, before = os.sched_getscheduler(0), os.sched_getparam(0)
    with suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
    try:
        yield
    finally:
        with suppress(OSError):
            os.sched_setscheduler(0, policy, before)


def _try_cut(bench: Bench, load: Cell, board: Board, cut: str, times_s: list[float]) -> str:
    with ExitStack() as opened:
        port = opened.enter_context(closing(FastPort(bench, board)))
        slow = opened.enter_context(closing(SlowIo(bench, board)))
        opened.callback(port.close)  # the gates go off before the contactor
        opened.enter_context(_real_time_priority(bench.loop.priority))
        drive = _OpenLoopDrive(port, slow, _test_current_A(bench, load), bench.interlock.timeout_s)
        drive.connect(bench.interlock.contactor_delay_s + bench.stage.precharge_s)
        current_A = drive.ramp_up(bench, min(load.charge_voltage_V * bench.cells, bench.limits.voltage_V[1]))
        off_s = drive.time_to_off_s(cut, OFF_SHARE * current_A)
    what, fix = _CUTS[cut]
    if off_s is None:
        raise HardwareError(f"The current still flows {_TIMEOUT_S:g} s after {what}. Attach no cell.", fix)
    if cut == "contactor" and abs(apart_V := drive.last["terminal"] - drive.last["voltage"]) > _NO_SOURCE_V:
        raise HardwareError(
            f"With the contactor open, `terminal` is {apart_V:.2f} V from the resistor.", TERMINAL_TAP
        )
    times_s.append(off_s)
    return f"{current_A:.2f} A stopped within {off_s * 1e3:.1f} ms after {what}."


class _OpenLoopDrive:
    def __init__(self, port: FastPort, slow: SlowIo, target_A: float, interlock_s: float) -> None:
        self._port, self._slow, self._target_A = port, slow, target_A
        self._duty, self._enabled, self._heartbeat = 0.0, False, True
        self._interlock_s, self._stepped_s = interlock_s, time.monotonic()
        self._closed = False
        self._offset_A = 0.0  # of a sensor that is not yet calibrated
        self.last: dict[str, float] = {}

    def connect(self, closing_s: float) -> None:
        for closed in (False, True):  # attached sense leads show a cell before the contactor closes
            self._slow.set_contactor(closed)
            self._closed = closed
            mean = self._settle(closing_s if closed else 0.0)
            if abs(found_V := max(mean["voltage"], mean["terminal"], key=abs)) > _NO_SOURCE_V:
                raise HardwareError(
                    f"There is {found_V:.2f} V with the output off, so this is not a resistor.",
                    "Take the cell off, and attach the resistor.",
                )
            if not closed:
                self._offset_A = mean["current"]

    def ramp_up(self, bench: Bench, highest_V: float) -> float:
        """Returns the steady current."""
        self._enabled, filtered_A = True, 0.0
        source_V, drop_V = bench.stage.ratio * bench.stage.bus_V, bench.stage.diode_drop_V
        while filtered_A < self._target_A:
            self._duty += _RAMP_STEP_V / source_V
            if self._duty >= min((highest_V + drop_V) / source_V, bench.stage.max_duty):
                break
            filtered_A += (self._step()["current"] - filtered_A) / 4
        if (current_A := self._settle()["current"]) < 0.6 * self._target_A:
            raise HardwareError(
                f"Only {current_A:.2f} A flows at {self._duty * source_V - drop_V:.1f} V, so there is nothing to cut.",
                "Check the resistor, fuse, contactor and gate driver, and that the interlock takes the heartbeat.",
            )
        return current_A

    def time_to_off_s(self, cut: str, off_A: float) -> float | None:
        """Cut the current in one way only, and return the time until it is low and stays low, or None."""
        began_s, low_since_s = time.monotonic(), None
        self._enabled, self._heartbeat = cut != "enable", cut != "heartbeat"
        self._slow.set_contactor(cut != "contactor")
        while True:
            is_low, now_s = abs(self._step()["current"]) < off_A, time.monotonic() - began_s
            low_since_s = (low_since_s or now_s) if is_low else None
            if now_s > (low_since_s + _STAYS_OFF_S if low_since_s else _TIMEOUT_S):
                return low_since_s

    def _settle(self, longer_s: float = 0.0) -> dict[str, float]:
        end_s = time.monotonic() + _SETTLE_S + longer_s
        while time.monotonic() < end_s:
            self._step()
        samples = [self._step() for _ in range(20)]
        return {name: fmean(sample[name] for sample in samples) for name in samples[0]}

    def _step(self) -> dict[str, float]:
        self._port.apply(self._duty, self._enabled, self._heartbeat)
        self._check_for_stall()
        time.sleep(_PERIOD_S)
        self.last = sample = self._port.sample()
        sample["current"] -= self._offset_A
        if abs(sample["current"]) > 2 * self._target_A:
            raise HardwareError(
                f"The current jumped to {sample['current']:.2f} A.",
                "Check for a short, and the polarity of the PWM.",
            )
        if fault := self._slow.readings().fault:
            raise HardwareError("The test was stopped by {}: {}".format(*fault), "Fix that, and try again.")
        return sample

    def _check_for_stall(self) -> None:
        before_s, self._stepped_s = self._stepped_s, time.monotonic()
        stall_s = self._stepped_s - before_s
        if self._closed and stall_s > _STALL_SHARE * self._interlock_s:
            raise _Stall(
                f"This test stalled for {stall_s * 1e3:.1f} ms, which can open an interlock of "
                f"{self._interlock_s * 1e3:g} ms. That says nothing about the wiring.",
                "Fix the warnings above, stop other work on this Pi, and try again.",
            )
