"""The life of a run, from the checks before power to its end.

This is the only code that switches the contactor, lets the tick run, or records the run's fault. It keeps two
rules. A stage comes on only through CONNECTING, where the contactor has closed and settled, and then through
PRECHARGING if the bench has a pre-charge resistor. And every fault that it is given, in any state, is recorded:
the first as the cause of the trip, and the others as warnings.
"""

from collections.abc import Iterable
from dataclasses import replace
from enum import Enum

from controller.config.bench import Bench
from controller.core import report as tick
from controller.core.loop import Loop
from controller.core.ports import Backend, Clock, Readings
from controller.core.report import FaultCode, Report
from controller.errors import PicyclerError
from controller.records.events import NoticeKind, notice
from controller.records.summary import RunStatus
from controller.runtime.protection.protector import Protector
from controller.runtime.protection.rule import Reaction
from controller.runtime.protection.table import Fault
from controller.runtime.sink import Sink


class State(Enum):
    CHECKING = "checking"  # the checks before power; the contactor is open
    CONNECTING = "connecting"  # until the contactor has settled; with no pre-charge, until the tick runs
    PRECHARGING = "pre-charging"  # until the output capacitor has the cell's voltage and the tick runs
    RUNNING = "running"
    PAUSED = "paused"  # the stage is off, and the contactor is left as it is
    TRIPPED = "tripped"  # until the tick has turned off and filled its black box
    WAITING_TO_RETRY = "waiting to retry"  # the contactor is open
    DISCONNECTING = "disconnecting"  # the contactor is open, and the current is watched until it has stopped
    ENDED = "ended"  # the contactor is open


# Any state can also go to one of these.
_ALWAYS = (State.TRIPPED, State.DISCONNECTING, State.ENDED)
_NEXT = {
    State.CHECKING: (State.CONNECTING, State.WAITING_TO_RETRY),
    State.CONNECTING: (State.PRECHARGING, State.RUNNING, State.PAUSED),
    State.PRECHARGING: (State.CONNECTING, State.RUNNING, State.PAUSED),
    State.RUNNING: (State.PAUSED,),
    State.PAUSED: (State.CONNECTING,),
    State.TRIPPED: (State.WAITING_TO_RETRY,),
    State.WAITING_TO_RETRY: (State.CHECKING,),
}
_RUNNING = State.RUNNING
_OFF_MARGIN_S = 0.5
# With these faults, the current that is read says nothing.
_BLIND_FAULTS = ("adc-error", "current-sensor-stuck", "meter-error")
_UNCONFIRMED = (
    "The output is off as far as picycler can tell, but it cannot read the current to confirm that."
)


class Lifecycle:
    """Only `request_stop` and `request_pause` may be called from another thread than the supervisor's."""

    def __init__(
        self, loop: Loop, clock: Clock, backend: Backend, protector: Protector, bench: Bench, sink: Sink
    ) -> None:
        self._loop, self._clock, self._backend = loop, clock, backend
        self._protector, self._table, self._sink = protector, protector.table, sink
        self.state = State.CHECKING
        self.status: RunStatus = "running"
        self.fault: Fault | None = None  # the cause of the present trip
        self.is_pause_requested = False
        self._stop_reason = ""
        self._is_start_sent = False
        self._precharge_s, self._precharged_s = bench.stage.precharge_s, 0.0

        self.off_warning: str | None = None  # if the current was not seen to stop
        # If the stage ignores its enable pin, the interlock opens it once the heartbeat has stopped.
        self._off_wait_s, self._off_due_s = bench.interlock.timeout_s + _OFF_MARGIN_S, 0.0

        retry = bench.protection.retry
        self.retries_left, self._retry_wait_s = retry.attempts, retry.wait_s
        self._retries_made, self._retry_due_s = 0, 0.0
        self._is_retry_barred = False
        self._other_faults: dict[str, Fault] = {}  # seen since the present trip began, by name

    @property
    def is_stop_requested(self) -> bool:
        return bool(self._stop_reason)

    def request_stop(self, reason: str) -> None:
        """The stage goes off on the next tick. A signal handler may call this."""
        self._stop_reason = self._stop_reason or reason
        self._loop.stop()

    def request_pause(self, wanted: bool) -> None:
        self.is_pause_requested = wanted

    def advance(self, report: Report, readings: Readings, faults: Iterable[Fault]) -> None:
        """Once in each supervisor period, after the tick has been sent that period's input."""
        for fault in faults:
            self.react(fault)
        if self.state is _RUNNING and report.state == tick.RUNNING and not self.is_pause_requested:
            return
        if report.retries < self._retries_made:
            return  # the tick made this report before it took the retry
        if report.fault_code and self.fault is None:
            self._enter(State.TRIPPED)

        if self.state is State.TRIPPED:
            if report.is_over:
                self._conclude_trip(report)
        elif self.state is State.WAITING_TO_RETRY:
            self._retry_if_due(report, readings)
        elif report.state in (tick.WAITING, tick.RUNNING, tick.PAUSED):
            self._follow_requests(report)
        elif report.is_over and self.state is not State.DISCONNECTING:
            self._disconnect(report)
        if self.state is State.DISCONNECTING:
            self._end_once_off(report, readings)

    def react(self, fault: Fault) -> None:
        """Does what the table of faults says."""
        rule = self._table[fault.name]
        if rule.reaction in (Reaction.WARN, Reaction.DERATE):
            self._record("warning", fault)
            return
        self._is_retry_barred |= not rule.may_retry
        if self.fault is None:
            self._loop.trip()
            self.fault = fault
            self._enter(State.TRIPPED)
        elif self.state is State.TRIPPED:
            self._other_faults.setdefault(fault.name, fault)
        else:
            self._warn_once(fault)

    def shut_down(self, error: Exception | None = None) -> None:
        """Turns everything off, however supervision ended. `error` is what ended it, if anything did."""
        try:
            self._clock.stop()
        finally:
            self._backend.connect(False)
        if self.state is State.ENDED:
            return
        if self.state is State.TRIPPED and self.fault:
            self._record("trip", self.fault)
        self.status = "tripped" if self.fault else "stopped"
        self._enter(State.ENDED)
        if error:
            detail = str(error).rstrip(".") if isinstance(error, PicyclerError) else repr(error)
            failure = self._table.fault("internal-error", self._loop.report.time_s, detail=detail)
            self.fault = self.fault or failure
            self._record("stop", failure)

    def _follow_requests(self, report: Report) -> None:
        """While nothing is wrong. The checks before power run in every period until the first start."""
        if self._stop_reason:
            return
        if self.state is State.CHECKING:
            self._enter(State.CONNECTING)
        elif self.state is State.PAUSED and not self.is_pause_requested:
            self._record_text("continue", "Running again.")
            self._enter(State.CONNECTING)

        if self.state in (State.CONNECTING, State.PRECHARGING):
            self._connect(report)
        elif self.state is State.RUNNING and report.state == tick.PAUSED:
            self._enter_pause()
        elif self.state is State.RUNNING:
            self._loop.pause()

    def _connect(self, report: Report) -> None:
        if self._is_start_sent:
            if report.state == tick.RUNNING:
                self._enter(State.RUNNING)
        elif self.is_pause_requested:
            self._enter_pause()
        elif not self._backend.connect(True):
            if self.state is State.PRECHARGING:
                self._enter(State.CONNECTING)
        elif self._precharge_s and self.state is State.CONNECTING:
            # The time is not the report's, because reports that have piled up would shorten the wait.
            self._precharged_s = self._loop.idle_clock_s() + self._precharge_s - 1e-9
            self._enter(State.PRECHARGING)
        elif report.clock_s >= self._precharged_s:
            self._is_start_sent = True
            self._loop.start()

    def _enter_pause(self) -> None:
        self._enter(State.PAUSED)
        self._record_text("pause", "Paused; the output is off.")

    def _conclude_trip(self, report: Report) -> None:
        """The gates are off by now, so the contactor breaks no current."""
        self._backend.connect(False)
        traces, latched = self._loop.black_box(), self._loop.fault()
        if latched.code not in (FaultCode.NONE, FaultCode.SUPERVISOR):
            if self.fault:  # the tick saw its own fault first
                self._other_faults.setdefault(self.fault.name, self.fault)
            self.fault = self._protector.diagnose(latched, traces, self._loop.segments, self._loop.port_error)
        assert self.fault is not None
        if latched.code is FaultCode.SUPERVISOR:
            self.fault = replace(self.fault, time_s=latched.time_s)

        rule = self._table[self.fault.name]
        if rule.reaction is Reaction.FAIL:
            self._record("stop", self.fault)
        else:
            self._sink.add_black_box(traces)
            self._record("trip", self.fault)
        others, self._other_faults = self._other_faults, {self.fault.name: self.fault}
        for fault in others.values():
            self._warn_once(fault)

        # A tick that has finished or been stopped cannot be started again.
        self._is_retry_barred |= report.state != tick.TRIPPED
        self._is_retry_barred |= not rule.may_retry or latched.code is FaultCode.OVER_CURRENT
        self._wait_to_retry(report)

    def _wait_to_retry(self, report: Report) -> None:
        if self._may_retry():
            self._retry_due_s = report.clock_s + self._retry_wait_s - 1e-9
            self._enter(State.WAITING_TO_RETRY)
        else:
            self._disconnect(report)

    def _may_retry(self) -> bool:
        return self.retries_left > 0 and not self._is_retry_barred and not self._stop_reason

    def _retry_if_due(self, report: Report, readings: Readings) -> None:
        """An attempt is spent even if the checks before power refuse it."""
        assert self.fault is not None
        if not self._may_retry():
            self._disconnect(report)
            return
        if report.clock_s < self._retry_due_s:
            return
        self.retries_left -= 1
        self._enter(State.CHECKING)
        if refusal := self._protector.check_before_retry(report, readings, self.fault):
            self._is_retry_barred |= not self._table[refusal.name].may_retry
            self._record("warning", refusal)
            self._wait_to_retry(report)
            return
        self.fault, self._other_faults = None, {}
        self._retries_made += 1
        self._loop.retry()
        self._record_text("retry", "The checks pass again; retrying.")
        # The contactor is closed only after the tick has taken the retry, and so restarted its heartbeat.
        self._enter(State.CONNECTING)

    def _disconnect(self, report: Report) -> None:
        self._backend.connect(False)
        self._off_due_s = report.clock_s + self._off_wait_s
        self._enter(State.DISCONNECTING)

    def _end_once_off(self, report: Report, readings: Readings) -> None:
        if readings.is_turning_off:
            self._off_due_s = report.clock_s + self._off_wait_s
            return
        is_blind = self.fault is not None and self.fault.name in _BLIND_FAULTS
        if readings.off_warning:
            self.off_warning = readings.off_warning
            self._record_text("warning", readings.off_warning)
        elif is_blind or self._protector.is_current_flowing(report):
            if report.clock_s < self._off_due_s:
                return
            still_on = self._table.fault("current-not-stopped", report.time_s, report.last_current_A)
            self.off_warning = _UNCONFIRMED if is_blind else still_on.message
            if not is_blind:
                self._record("warning" if self.fault else "trip", still_on)
                self.fault = self.fault or still_on
        if self.fault:
            self.status = "stopped" if self._table[self.fault.name].reaction is Reaction.FAIL else "tripped"
        elif report.state == tick.FINISHED:
            self.status = "completed"
        else:
            self.status = "stopped"
            self._record_text("stop", self._stop_reason)
        self._enter(State.ENDED)

    def _enter(self, state: State) -> None:
        assert state in _ALWAYS or state in _NEXT[self.state], (self.state, state)
        self.state, self._is_start_sent = state, False

    def _warn_once(self, fault: Fault) -> None:
        if fault.name not in self._other_faults:
            self._other_faults[fault.name] = fault
            self._record("warning", fault)

    def _record(self, kind: NoticeKind, fault: Fault) -> None:
        self._sink.add_event(notice(self._loop.report.time_s, kind, fault.message, fault.name))

    def _record_text(self, kind: NoticeKind, message: str) -> None:
        self._sink.add_event(notice(self._loop.report.time_s, kind, message))
