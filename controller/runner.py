"""One run, from a checked set-up to a complete run folder."""

import json
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from controller.config.setup import Setup
from controller.core.loop import Trace
from controller.core.ports import Options, open_backend
from controller.errors import PicyclerError, ProtectionError
from controller.records.folder import Lock, create_folder, versions
from controller.records.layout import FORMAT
from controller.records.requests import listening
from controller.records.rows import RowFormat
from controller.records.writer import Batch, Writer
from controller.status import Status
from controller.steps import read_status
from controller.supervisor import Mode, Supervisor

# By the wall clock.
_CHORES_EVERY_S = 0.1
_COMMIT_EVERY_S = 0.5
_SUMMARY_EVERY_S = 10.0

_BATCH_BYTES = 1 << 20
_STEPPED_BACKLOG_BYTES = 2 << 20  # simulated time waits for the disk
_LONGEST_BACKLOG_BYTES = 24 << 20  # real time cannot, so it trips
_EVENTS_FOR_VIEWS = 1000
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)


@dataclass(frozen=True)
class Outcome:
    summary: dict[str, Any]  # run.json
    exit_status: int


@dataclass(frozen=True)
class Past:
    """What a broken-off run left."""

    folder: Path
    lock: Lock
    started: str
    state: dict[str, Any]
    steps: list[dict[str, Any]]
    events: list[dict[str, Any]]  # to record once the checks have passed


class Run:
    """Making one checks what is left to check and claims the folder. Nothing is powered until `execute`."""

    def __init__(self, setup: Setup, mode: Mode, options: Options, where: Path | Past | None = None) -> None:
        self.setup, self.mode = setup, mode
        self._past = past = where if isinstance(where, Past) else None
        self._status: Status | None = None
        self._events: deque[dict[str, Any]] = deque(maxlen=_EVENTS_FOR_VIEWS)
        self._batch, self._summary_is_stale = Batch(), True
        self._constants = {
            "mode": mode,
            "started": past.started if past else datetime.now().astimezone().isoformat(timespec="seconds"),
            "seed": options.seed,
            "inject": list(options.inject),
            "versions": versions(),
        } | setup.documents
        with ExitStack() as held:
            self._backend = open_backend("hardware" if mode == "hardware" else "simulated", setup, options)
            held.callback(self._backend.close)
            self._supervisor = Supervisor(setup, self._backend, mode)
            if isinstance(where, Past):
                self.folder, lock = where.folder, where.lock
                self._supervisor.restore(where.state)
                self._supervisor.steps += where.steps
            else:
                self.folder = create_folder(where, setup.plan.name, setup.profile_files)
                lock = Lock(self.folder)
            held.callback(lock.close)
            self._held = held.pop_all()

    def status(self) -> Status | None:
        """Any thread."""
        return self._status

    def take_events(self) -> list[dict[str, Any]]:
        """The latest events since the last call, for one other thread."""
        return [self._events.popleft() for _ in range(len(self._events))]

    def execute(self) -> Outcome:
        supervisor = self._supervisor
        self._rows = RowFormat(supervisor.loop.segments, None if self.mode == "simulated" else time.time())
        self._writer = writer = Writer(self.folder, self._rows)
        with (
            self._held,
            _stop_on_signals(supervisor.stop),
            listening(self.folder, self._obey),
            closing(writer),
        ):
            try:
                self._start()
                summary = self._finish(self._supervise)
            finally:
                supervisor.clock.stop()
        if writer.error and (writer.unwritten_bytes or not supervisor.fault):
            lost = " Its last rows are missing; `resume` goes on from those that were saved."
            raise PicyclerError(
                f"Cannot write to {self.folder}: {_reason(writer.error)}. The output is off."
                f"{lost if writer.unwritten_bytes else ''}"
            )
        return Outcome(summary, supervisor.exit_status)

    def add_rows(self, packed: bytes) -> None:
        self._batch.rows.append(packed)
        self._batch.size_bytes += len(packed)

    def add_event(self, event: dict[str, Any]) -> None:
        self._batch.events.append(line := json.dumps(event) + "\n")
        self._batch.size_bytes += len(line)
        self._summary_is_stale |= not event["event"].startswith("step")
        self._events.append(event)

    def add_black_box(self, traces: list[Trace]) -> None:
        self._batch.black_boxes.append(traces)

    def _obey(self, request: str) -> None:
        if request == "stop":
            self._supervisor.stop("Stopped on request.")
        else:
            self._supervisor.pause(request == "pause")

    def _start(self) -> None:
        """Up to the checks before power. If they refuse a resume, the folder stays as it was."""
        supervisor = self._supervisor
        for message in (*self.setup.warnings, *supervisor.clock.start()):
            self.add_event({"time_s": supervisor.time_s, "event": "warning", "message": message})
        for event in self._past.events if self._past else ():
            supervisor.record(self, event)
        supervisor.supervise(self)
        if self._past and (fault := supervisor.fault):
            raise ProtectionError(f"Not resumed, and nothing was powered. {fault.message}")
        if self._rows.origin_unix_s:
            self._rows.origin_unix_s = time.time() - supervisor.time_s

    def _supervise(self) -> None:
        supervisor = self._supervisor
        chores_s = commit_s = summary_s = 0.0
        while supervisor.status == "running":
            if (now_s := time.monotonic()) >= chores_s or self._batch.size_bytes > _BATCH_BYTES:
                chores_s = now_s + _CHORES_EVERY_S
                if now_s >= summary_s:
                    summary_s, self._summary_is_stale = now_s + _SUMMARY_EVERY_S, True
                if now_s >= commit_s or self._summary_is_stale or self._batch.size_bytes > _BATCH_BYTES:
                    commit_s = now_s + _COMMIT_EVERY_S
                    self._commit(self._summary() if self._summary_is_stale else None)
                self._do_chores()
                chores_s = 0.0 if supervisor.paused else chores_s
            supervisor.supervise(self)

    def _finish(self, supervise: Callable[[], None]) -> dict[str, Any]:
        """However supervision ends, the output goes off first and the folder is completed."""
        supervisor = self._supervisor
        try:
            supervise()
        except Exception as error:
            supervisor.clock.stop()
            supervisor.trip("internal-error", repr(error))
            supervisor.status = "stopped"
            raise
        finally:
            supervisor.clock.stop()
            results = self._backend.results()
            self._commit(summary := self._summary() | results)
        return summary

    def _do_chores(self) -> None:
        supervisor, writer = self._supervisor, self._writer
        self._status = read_status(supervisor.loop.report, supervisor.loop.segments)
        if writer.error:
            supervisor.trip("disk-error", _reason(writer.error))
        if self.mode != "simulated" and writer.backlog_bytes > _LONGEST_BACKLOG_BYTES:
            supervisor.trip("records-full")
        while self.mode == "simulated" and writer.backlog_bytes > _STEPPED_BACKLOG_BYTES:
            time.sleep(0.01)
        if self.mode == "simulated" and supervisor.paused:  # or the pause would last for days
            time.sleep(1 / self.setup.bench.loop.supervisor_rate_Hz)

    def _commit(self, summary: dict[str, Any] | None) -> None:
        supervisor = self._supervisor
        supervisor.flush_rows(self)
        batch, self._batch, self._summary_is_stale = self._batch, Batch(), False
        batch.summary = summary
        batch.state = supervisor.state() | {"backend": self._backend.state(), "unix_time_s": time.time()}
        batch.state["fault"] = supervisor.fault.message if supervisor.fault else None
        self._writer.commit(batch)

    def _summary(self) -> dict[str, Any]:
        return {"format": FORMAT} | self._supervisor.results() | self._constants


def _reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or repr(error)


@contextmanager
def _stop_on_signals(stop: Callable[[str], None]) -> Iterator[None]:
    """A signal that is ignored, as under nohup, stays so."""

    def handle(number: int, frame: object) -> None:
        stop(f"Stopped by {'Ctrl-C' if number == signal.SIGINT else signal.Signals(number).name}.")

    numbers = _STOP_SIGNALS if threading.current_thread() is threading.main_thread() else ()
    before = {n: signal.signal(n, handle) for n in numbers if signal.getsignal(n) is not signal.SIG_IGN}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
