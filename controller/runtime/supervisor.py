"""Python's part of a run: one pass for each report of the tick, on the bench's clock alone."""

from dataclasses import asdict
from typing import Any, Literal, Protocol

from controller.config.setup import Setup
from controller.core import NS_PER_S, CData, lib
from controller.core.clocks import Clock, SteppedClock
from controller.core.loop import Loop, Trace
from controller.core.ports import Backend, Readings
from controller.core.realtime import WallClock
from controller.errors import FAILED, INTERRUPTED, TRIPPED
from controller.laws import build_laws
from controller.runtime.impedance import point_event
from controller.runtime.pack import Pack
from controller.runtime.protection.guard import guard_config
from controller.runtime.protection.protector import Protector
from controller.runtime.protection.table import Fault, Reaction, fault_table
from controller.runtime.recording.tally import StepList, figures
from controller.runtime.steps import step_event

Mode = Literal["simulated", "realtime", "hardware"]

_RUNNING = lib.LOOP_RUNNING


class Sink(Protocol):
    """Where a run's records go."""

    def add_rows(self, packed: bytes) -> None: ...

    def add_event(self, event: dict[str, Any]) -> None: ...

    def add_black_box(self, traces: list[Trace]) -> None: ...


class Supervisor:
    """Start `clock`, call `supervise` until it returns false, and stop `clock` whatever happens."""

    def __init__(self, setup: Setup, backend: Backend, mode: Mode) -> None:
        self._backend, timing = backend, setup.bench.loop
        self._laws = build_laws(setup.bench, setup.cell)
        table = fault_table(setup)
        self.loop = Loop(
            setup, backend.port, [law.interface for law in self._laws], guard_config(setup, table)
        )
        strict = mode == "hardware" and timing.require_realtime
        self.clock: Clock = (
            SteppedClock(self.loop) if mode == "simulated" else WallClock(self.loop, timing, strict=strict)
        )
        self.steps = StepList()
        self.status = "running"
        self._rate_Hz, self._bench = timing.rate_Hz, setup.bench
        wiring = setup.bench.hardware if mode == "hardware" else None  # a simulation has no converter chip
        self._adc = wiring.adc if wiring else None
        self._notes: list[dict[str, Any]] = []
        self.pack = Pack(setup, self.loop, backend, table["hot"].threshold, self._notes.append)
        self.protector = Protector(
            setup, table, self.loop, lambda fault: self._note("warning", fault), self.pack.balancer
        )
        self._state = lib.LOOP_WAITING
        self._stop_reason = ""
        self._trips_concluded = 0
        self._started = False

    def stop(self, reason: str) -> None:
        """Any thread, and signal handlers too."""
        self.loop.stop()
        self._stop_reason = self._stop_reason or reason

    def pause(self, wanted: bool) -> None:
        """Any thread. It cannot start a loop that has not passed its checks."""
        if self._state != lib.LOOP_WAITING:
            (self.loop.pause if wanted else self.loop.start)()

    def trip(self, name: str, detail: str = "") -> None:
        self.protector.trip(self.protector.table.fault(name, self.time_s, detail=detail))

    def supervise(self, sink: Sink) -> bool:
        """One period. Returns whether the run goes on."""
        loop, report = self.loop, self.loop.report
        self.clock.await_report()
        state = report.state
        readings = self._backend.read(report, self.clock)
        self.pack.follow(readings, state)
        self.protector.protect(readings, state)

        while event := loop.take_event():
            told = self._read_event(event)
            self.record(sink, told)
            if self.pack.standby:
                self.pack.standby.see(told)
        if loop.rows_waiting:
            self.flush_rows(sink)
        if state != _RUNNING or self._state != _RUNNING:
            self._follow(state, readings, sink)
        while self._notes:
            self.record(sink, self._notes.pop(0))
        if self.status == "running":
            return True
        self._backend.connect(False)
        return False

    def record(self, sink: Sink, event: dict[str, Any]) -> None:
        self.steps.add_event(event)
        sink.add_event(event)

    def flush_rows(self, sink: Sink) -> None:
        for packed in self.loop.take_rows():
            packed.extras = self.pack.values()
            sink.add_rows(packed)

    @property
    def time_s(self) -> float:
        time_ns: int = self.loop.report.time_ns
        return time_ns / NS_PER_S

    @property
    def paused(self) -> bool:
        return bool(self._state == lib.LOOP_PAUSED)

    @property
    def fault(self) -> Fault | None:
        return self.protector.fault

    @property
    def exit_status(self) -> int:
        return {"completed": 0, "tripped": TRIPPED}.get(self.status, FAILED if self.fault else INTERRUPTED)

    def results(self) -> dict[str, Any]:
        """The part of run.json that changes."""
        report = self.loop.report
        return {
            "status": self.status,
            "paused": self.paused,
            "fault": self.fault and asdict(self.fault),
            "duration_s": self.time_s,
            **figures(report, self.protector.monitor.max_temperature_degC),
            **self.pack.results(),
            "timing": {"rate_Hz": self._rate_Hz, "ticks": report.whole_run.ticks} | self.clock.timing(),
            "gains": {name: gains for law in self._laws for name, gains in law.gains.items()},
            "steps": self.steps.copy(),
        }

    def state(self) -> dict[str, Any]:
        return {"loop": self.loop.state(), "protection": self.protector.state(), "pack": self.pack.state()}

    def restore(self, state: dict[str, Any]) -> None:
        self.loop.restore(state["loop"])
        self.protector.restore(state["protection"])
        self.pack.restore(state.get("pack", {}))

    def _read_event(self, event: CData) -> dict[str, Any]:
        segments = self.loop.segments
        record = step_event(event, segments, "tripped" if self.loop.report.fault.code else "stopped")
        if event.kind == lib.EVENT_TONE:
            step = segments.step(event.segment)
            if step.measures_impedance and step.sweep:
                tone = step.sweep.tones[event.response.tone]
                return self._checked(point_event(record, tone, self._bench, self._adc))
        return record

    def _checked(self, point: dict[str, Any]) -> dict[str, Any]:
        """No cell has a negative resistance. The tick's checks can miss a reversed sensor under a small sine."""
        if point["event"] != "impedance" or point["real_Ohm"] > -abs(point["imaginary_Ohm"]):
            return point
        protector = self.protector
        protector.trip(
            fault := protector.table.fault("current-sensor-reversed", self.time_s, point["amplitude_A"])
        )
        return {"time_s": point["time_s"], "event": "warning", "message": f"No impedance. {fault.message}"}

    def _follow(self, state: int, readings: Readings, sink: Sink) -> None:
        """All that is not plain running."""
        before, self._state = self._state, state
        if state == lib.LOOP_WAITING and not self.fault:
            self._start()
        elif state == lib.LOOP_PAUSED != before:
            self._note("pause", "Paused; the output is off.")
        elif state == _RUNNING and before == lib.LOOP_PAUSED:
            self._note("continue", "Running again.")
        if not self.loop.report.over:
            return
        self.flush_rows(sink)
        if state == lib.LOOP_TRIPPED:
            self._follow_trip(readings, sink)
            return
        self.status = "completed" if state == lib.LOOP_FINISHED else "stopped"
        self.protector.fault = None  # one that was found as the run ended by itself
        if self.status == "stopped":
            self._note("stop", self._stop_reason)

    def _follow_trip(self, readings: Readings, sink: Sink) -> None:
        protector, report = self.protector, self.loop.report
        if report.retries < self.loop.steering.retries:
            return  # made before the retry reached the tick
        if self._trips_concluded == report.retries:
            self._trips_concluded += 1
            traces = self.loop.black_box()
            from_port = report.fault.code in (lib.FAULT_SAMPLE, lib.FAULT_OUTPUT)
            fault = protector.conclude(traces, self._backend.explain(report.fault) if from_port else "")
            if protector.table[fault.name].reaction is Reaction.FAIL:
                self.status = "stopped"
                self._note("stop", fault)
                return
            sink.add_black_box(traces)
            self._note("trip", fault)
        if self._stop_reason or not protector.may_retry:
            self.status = "tripped"
        elif protector.retry_if_due(readings):
            self._note("retry", "The checks pass again; retrying.")
            self._start()  # the trip may have come before any power

    def _start(self) -> None:
        """Only once, so that a retry does not undo a pause."""
        if not self._started and self._backend.connect(True):
            self._started = True
            self.loop.start()

    def _note(self, kind: str, what: Fault | str) -> None:
        words = {"message": what} if isinstance(what, str) else {"name": what.name, "message": what.message}
        self._notes.append({"time_s": self.time_s, "event": kind} | words)
