"""Python's part of a run: one pass for each report of the tick, on the bench's clock alone."""

from dataclasses import asdict
from typing import Any, Protocol

from controller.config.setup import Setup
from controller.core import NS_PER_S, lib
from controller.core.clocks import Clock, SteppedClock
from controller.core.loop import Loop
from controller.core.ports import Backend
from controller.core.realtime import WallClock
from controller.errors import FAILED, INTERRUPTED, TRIPPED
from controller.laws import build_law
from controller.protection.faults import Fault, temperature_fault, tick_fault
from controller.records.tally import Tally
from controller.steps import step_event

_ROWS_IN_A_BATCH = 2048


class Sink(Protocol):
    """Where a run's records go."""

    def add_rows(self, packed: bytes) -> None: ...

    def add_event(self, event: dict[str, Any]) -> None: ...


class Supervisor:
    """Start `clock`, call `supervise` until it returns false, and stop `clock` whatever happens."""

    def __init__(self, setup: Setup, backend: Backend, *, realtime: bool) -> None:
        self._limits = setup.plan.limits
        self._backend = backend
        self._law = build_law(setup.bench, setup.cell)
        self.loop = Loop(setup, backend.port, self._law.interface)
        self.clock: Clock = WallClock(self.loop, setup.bench.loop) if realtime else SteppedClock(self.loop)
        self.tally = Tally()
        self.fault: Fault | None = None
        self._rate_Hz = setup.bench.loop.rate_Hz
        self._stop_reason = ""

    def stop(self, reason: str) -> None:
        """Any thread, and signal handlers too."""
        self.loop.stop()
        self._stop_reason = self._stop_reason or reason

    def trip(self, fault: Fault) -> None:
        self.loop.stop()
        self.fault = self.fault or fault

    def supervise(self, sink: Sink) -> bool:
        """One period. Returns whether the run goes on."""
        loop, report = self.loop, self.loop.report
        self.clock.await_report()
        state = report.state
        temperature_degC = self._backend.temperature_degC()
        if state == lib.LOOP_TRIPPED:
            self.trip(tick_fault(report.fault, loop.segments, self._limits))
        elif state < lib.LOOP_FINISHED:
            if fault := temperature_fault(temperature_degC, self.time_s, self._limits):
                self.trip(fault)
            loop.steer(temperature_degC, 1.0)
            if state == lib.LOOP_WAITING:
                loop.start()

        self.tally.add_report(report, temperature_degC)
        while event := loop.take_event():
            record = step_event(event, loop.segments, "tripped" if self.status == "tripped" else "stopped")
            self.tally.add_event(record)
            sink.add_event(record)
        if state >= lib.LOOP_FINISHED:
            self.flush_rows(sink)
            self._announce_end(sink)
            return False
        if loop.rows_waiting >= _ROWS_IN_A_BATCH:
            self.flush_rows(sink)
        return True

    def flush_rows(self, sink: Sink) -> None:
        for packed in self.loop.take_rows():
            sink.add_rows(packed)

    @property
    def time_s(self) -> float:
        time_ns: int = self.loop.report.time_ns
        return time_ns / NS_PER_S

    @property
    def status(self) -> str:
        if self.fault:
            return "tripped" if self.fault.is_trip else "stopped"
        return {lib.LOOP_FINISHED: "completed", lib.LOOP_STOPPED: "stopped"}.get(
            self.loop.report.state, "running"
        )

    @property
    def exit_status(self) -> int:
        if self.fault:
            return TRIPPED if self.fault.is_trip else FAILED
        return 0 if self.status == "completed" else INTERRUPTED

    def results(self) -> dict[str, Any]:
        """The part of run.json that changes."""
        fault = self.fault and {key: value for key, value in asdict(self.fault).items() if key != "is_trip"}
        timing = {"rate_Hz": self._rate_Hz, "ticks": self.tally.ticks} | self.clock.timing()
        return (
            {"status": self.status, "fault": fault, "duration_s": self.time_s}
            | self.tally.figures(self.loop.report)
            | {"timing": timing, "gains": self._law.gains}
        )

    def _announce_end(self, sink: Sink) -> None:
        if self.fault:
            kind = "trip" if self.fault.is_trip else "stop"
            sink.add_event(
                {"time_s": self.time_s, "event": kind, "name": self.fault.name, "message": self.fault.message}
            )
        elif self.status == "stopped":
            sink.add_event({"time_s": self.time_s, "event": "stop", "message": self._stop_reason})
