"""Python's protection pass. It alone renews the heartbeat, and it keeps the first cause of a trip."""

from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

from controller.config.setup import Setup
from controller.core import NS_PER_S, lib, nanoseconds
from controller.core.loop import Loop, Trace
from controller.core.ports import Readings
from controller.parsing.units import S_PER_HOUR
from controller.plan import Step
from controller.runtime.balancing.balancer import Balancer
from controller.runtime.protection.collapse import CollapseWatch
from controller.runtime.protection.guard import read_fault
from controller.runtime.protection.monitor import Monitor
from controller.runtime.protection.pack import PackWatch
from controller.runtime.protection.prepower import Found, Left, check_before_power
from controller.runtime.protection.table import Fault, FaultTable, Reaction

_CHARGE, _VOLTAGE = lib.SIGNAL_CHARGE, lib.SIGNAL_VOLTAGE


class Protector:
    def __init__(
        self,
        setup: Setup,
        table: FaultTable,
        loop: Loop,
        warn: Callable[[Fault], None],
        balancer: Balancer | None,
    ) -> None:
        self._setup, self.table, self._loop, self._warn = setup, table, loop, warn
        self.monitor = Monitor(table, 1 / setup.bench.loop.supervisor_rate_Hz)
        self._pack = PackWatch(setup, table, loop, balancer)
        self._collapse = CollapseWatch(setup, table, loop.report) if setup.cell.is_lithium else None
        self._coldest_degC, self._warmest_degC = setup.cell.charge_window_degC
        self._balancer = balancer
        self.fault: Fault | None = None
        self._signal = loop.report.signal
        self._left: Left | None = None
        self._driven_A = self._sound_V = 0.0
        self._retries_left = setup.bench.protection.retry.attempts
        self._retry_ns = 0
        self._is_final = False  # something was seen that no retry may follow
        first = setup.plan.steps[0]
        self._precharge_V = first.lowest_V if isinstance(first, Step) else None
        loop.steering.min_V = self._precharge_V or loop.steering.min_V

    def protect(self, readings: Readings, state: int) -> None:
        loop, monitor = self._loop, self.monitor
        report, steering = loop.report, loop.steering
        time_s, net_Ah = report.time_ns / NS_PER_S, self._signal[_CHARGE] / S_PER_HOUR
        if self._balancer:  # what went round every cell has filled none
            net_Ah -= min(self._balancer.bled_As) / S_PER_HOUR
        faults = monitor.check(report.clock_ns / NS_PER_S, time_s, readings.temperature_degC, net_Ah)
        if self._pack.is_needed:
            faults += self._pack.check(readings, monitor.temperature_degC, time_s)
        if self._collapse and (short := self._collapse.check(time_s)):
            faults.insert(0, short)
            if state == lib.LOOP_FINISHED:  # too late to trip, and it may be what ended the last step
                self._warn(short)
        if readings.fault:
            faults.insert(0, self.table.fault(readings.fault[0], time_s, detail=readings.fault[1]))
        if self._precharge_V and report.position.segment > 0:
            self._precharge_V, steering.min_V = None, self._setup.plan.limits.min_voltage_V
        if state == lib.LOOP_WAITING and (fault := self._check_before_power(readings)):
            faults.insert(bool(readings.fault), fault)
        if faults and state < lib.LOOP_FINISHED:
            self._react(faults)
        elif faults and self.may_retry:
            self._note_while_waiting(faults)
        if state == lib.LOOP_RUNNING:
            self._driven_A, self._sound_V = report.reference_A or self._driven_A, self._signal[_VOLTAGE]
        steering.temperature_degC, steering.current_scale = monitor.temperature_degC, monitor.current_scale
        steering.bars_charge = not self._coldest_degC <= monitor.temperature_degC <= self._warmest_degC
        loop.steer()

    def trip(self, fault: Fault) -> None:
        """The output goes off on the next tick. The supervisor's thread only."""
        self._loop.steering.trip = True
        self._loop.steer()
        self.fault = self.fault or fault

    def conclude(self, traces: list[Trace], port_error: str) -> Fault:
        """Once a tripped loop is over: the first cause, whichever layer saw it."""
        latched = self._loop.report.fault
        if latched.code != lib.FAULT_SUPERVISOR or self.fault is None:
            self.fault = read_fault(self._loop, traces, self._setup, self.table, port_error)
        self.fault = replace(self.fault, time_s=latched.time_ns / NS_PER_S)
        self._is_final |= latched.code == lib.FAULT_OVER_CURRENT  # whatever caused it
        self._wait_to_retry()
        return self.fault

    @property
    def may_retry(self) -> bool:
        can_pass = self.fault and self.table[self.fault.name].may_retry
        return bool(can_pass and self._retries_left and not self._is_final)

    def retry_if_due(self, readings: Readings) -> bool:
        """An attempt is spent even if the checks before power refuse it."""
        if self._loop.report.clock_ns < self._retry_ns:
            return False
        self._retries_left -= 1
        if refusal := self._check_before_power(readings) or self._still_barred():
            self._note_while_waiting([refusal])
            self._wait_to_retry()
            return False
        self.fault, self._loop.steering.trip = None, False
        self.monitor.clear()
        self._loop.steering.retries += 1
        self._loop.steer()
        return True

    def state(self) -> dict[str, Any]:
        report = self._loop.report
        if report.state == lib.LOOP_TRIPPED:  # the sensors are in doubt, so go by the period before
            self._left = Left(self._sound_V, self._driven_A) if self._sound_V else self._left
        elif report.state != lib.LOOP_WAITING:
            self._left = Left(report.signal[lib.SIGNAL_VOLTAGE], self._driven_A)
        left = self._left and asdict(self._left)
        return {"monitor": self.monitor.state(), "left": left, "retries_left": self._retries_left}

    def restore(self, state: dict[str, Any]) -> None:
        self.monitor.restore(state["monitor"])
        self._left = Left(**state["left"]) if state["left"] else None
        self._driven_A = self._left.current_A if self._left else 0.0
        self._retries_left = int(state["retries_left"])

    def _react(self, faults: list[Fault]) -> None:
        for fault in faults:
            if self.table[fault.name].reaction is Reaction.TRIP:
                self.trip(fault)
                self._is_final |= not self.table[fault.name].may_retry
        for fault in faults:
            if self.table[fault.name].reaction is not Reaction.TRIP:
                self._warn(fault)

    def _note_while_waiting(self, faults: list[Fault]) -> None:
        for fault in faults:
            rule = self.table[fault.name]
            self._is_final |= rule.reaction is Reaction.TRIP and not rule.may_retry
            self._warn(fault)

    def _still_barred(self) -> Fault | None:
        is_barred = self._loop.steering.bars_charge and self.fault and self.fault.name == "charge-temperature"
        return self.fault if is_barred else None

    def _wait_to_retry(self) -> None:
        self._retry_ns = self._loop.report.clock_ns + nanoseconds(self._setup.bench.protection.retry.wait_s)

    def _check_before_power(self, readings: Readings) -> Fault | None:
        report = self._loop.report
        found = Found(*(*report.mean, readings.temperature_degC))
        left = self._left if report.state == lib.LOOP_WAITING else None
        time_s = report.time_ns / NS_PER_S
        return check_before_power(found, left, self._loop.steering.min_V, self._setup, self.table, time_s)
