"""One run, from a checked set-up to a complete run folder."""

import json
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from controller.config.setup import Setup
from controller.core.loop import Trace
from controller.core.ports import Options, open_backend
from controller.errors import PicyclerError, ProtectionError
from controller.records.folder import Lock, check_room, create_folder, versions
from controller.records.layout import FORMAT
from controller.records.requests import listening
from controller.records.status import Status
from controller.runtime.recording.present_file import PresentFile
from controller.runtime.recording.rows import RowFormat, impedance_line
from controller.runtime.recording.writer import Batch, Writer, reason
from controller.runtime.signals import stop_on_signals
from controller.runtime.standby.state_file import StateFile
from controller.runtime.steps import read_status
from controller.runtime.supervisor import Mode, Supervisor

# By the wall clock.
_CHORES_EVERY_S = 0.1
_COMMIT_EVERY_S = 0.5
_SUMMARY_EVERY_S = 10.0

_BATCH_BYTES = 1 << 20
_STEPPED_BACKLOG_BYTES = 2 << 20  # simulated time waits for the disk
_LONGEST_BACKLOG_BYTES = 24 << 20  # real time cannot, so it trips
_EVENTS_FOR_VIEWS = 1000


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
    mend: Callable[[], None]  # likewise


class Run:
    """Making one checks what is left to check and claims the folder. Nothing is powered until `execute`."""

    def __init__(
        self,
        setup: Setup,
        mode: Mode,
        options: Options,
        where: Path | Past | None = None,
        state_file: Path | None = None,
    ) -> None:
        self._state_file = kept = state_file and StateFile(state_file, setup, mode != "hardware")
        setup = kept.setup if kept and not isinstance(where, Past) else setup
        self.setup, self.mode = setup, mode
        self._past = past = where if isinstance(where, Past) else None
        self._status: Status | None = None
        self._events: deque[dict[str, Any]] = deque(maxlen=_EVENTS_FOR_VIEWS)
        self._batch, self._summary_is_stale = Batch(), True
        self._pause_is_wanted = False
        self._constants = {
            "mode": mode,
            "started": past.started if past else datetime.now().astimezone().isoformat(timespec="seconds"),
            "seed": options.seed,
            "inject": list(options.inject),
            "versions": versions(),
        } | setup.documents
        with ExitStack() as held:
            if kept:
                held.callback(kept.close)
                self._constants["state_file"] = str(kept.path)
            self._backend = open_backend("hardware" if mode == "hardware" else "simulated", setup, options)
            held.callback(self._backend.close)
            self._constants |= self._backend.describe()
            self._supervisor = Supervisor(setup, self._backend, mode)
            if kept and (monitor := self._supervisor.pack.standby):
                kept.recall(monitor)
            if isinstance(where, Past):
                self.folder, lock = where.folder, where.lock
                if where.state["loop"]:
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
        origin_unix_s = None if self.mode == "simulated" else time.time()
        self._rows = RowFormat(supervisor.loop.segments, origin_unix_s, supervisor.pack.columns)
        present = PresentFile(self.folder, self.setup.plan)
        self._writer = writer = Writer(
            self.folder, self._rows, self._past.mend if self._past else None, present
        )
        with (
            self._held,
            stop_on_signals(supervisor.stop, may_freeze=self.mode == "simulated"),
            listening(self.folder, self._obey),
            closing(writer),
        ):
            try:
                self._prepare_folder()
                self._start()
                summary = self._supervise_to_the_end()
            finally:
                supervisor.clock.stop()
                self._backend.connect(False)
        if writer.error and not (writer.logs_are_whole and supervisor.fault):
            raise PicyclerError(
                f"Cannot write to {self.folder}: {reason(writer.error)}. The output is off.\n"
                "Make room or check the disk; then go on from the last saved row with "
                f"`picycler resume --acknowledge {self.folder}`."
            )
        return Outcome(summary, supervisor.exit_status)

    def add_rows(self, packed: bytes) -> None:
        self._batch.rows.append(packed)
        self._batch.size_bytes += len(packed)

    def add_event(self, event: dict[str, Any]) -> None:
        self._batch.events.append(line := json.dumps(event) + "\n")
        self._batch.size_bytes += len(line)
        if event["event"] == "impedance":
            self._batch.impedances.append(impedance_line(event))
        self._summary_is_stale |= not event["event"].startswith(("step", "balance", "impedance"))
        self._events.append(event)

    def add_black_box(self, traces: list[Trace]) -> None:
        self._batch.black_boxes.append(traces)

    def _obey(self, request: str) -> None:
        if request == "stop":
            self._supervisor.stop("Stopped on request.")
        else:
            self._pause_is_wanted = request == "pause"

    def _prepare_folder(self) -> None:
        """No power flows before the folder could be resumed. Nothing ticks yet, so this may wait."""
        try:
            check_room(self.folder)
            if not self._past:
                state = self._state() | {"loop": None}
                self._writer.write_now(Batch(state=state, summary=self._summary()))
        except OSError as error:
            raise PicyclerError(
                f"Cannot write to {self.folder}: {reason(error)}. Nothing was powered."
            ) from None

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
                self._status = read_status(supervisor.loop.report, supervisor.loop.segments, supervisor.pack)
                if now_s >= summary_s:
                    summary_s, self._summary_is_stale = now_s + _SUMMARY_EVERY_S, True
                if now_s >= commit_s or self._summary_is_stale or self._batch.size_bytes > _BATCH_BYTES:
                    commit_s = now_s + _COMMIT_EVERY_S
                    self._commit(self._summary() if self._summary_is_stale else None)
                self._do_chores()
                chores_s = 0.0 if supervisor.paused else chores_s
            supervisor.supervise(self)

    def _supervise_to_the_end(self) -> dict[str, Any]:
        """However supervision ends, the output goes off first and the folder is completed."""
        supervisor = self._supervisor
        try:
            self._supervise()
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
        supervisor.pause(self._pause_is_wanted)  # each time, since a loop that is starting ignores it
        if writer.error:
            supervisor.trip("disk-error", reason(writer.error))
        if self.mode != "simulated" and writer.backlog_bytes > _LONGEST_BACKLOG_BYTES:
            supervisor.trip("records-full")
        while self.mode == "simulated" and writer.backlog_bytes > _STEPPED_BACKLOG_BYTES:
            time.sleep(0.01)
        if self.mode == "simulated" and supervisor.paused:  # or the pause would last for days
            time.sleep(1 / self.setup.bench.loop.supervisor_rate_Hz)

    def _commit(self, summary: dict[str, Any] | None) -> None:
        self._supervisor.flush_rows(self)
        batch, self._batch, self._summary_is_stale = self._batch, Batch(), False
        batch.state, batch.summary = self._state(), summary
        batch.status = self._status if self._supervisor.status == "running" else None
        kept, monitor = self._state_file, self._supervisor.pack.standby
        # Until the checks before power have passed, the first guess may be of no battery at all.
        if kept and monitor and summary and summary["step_count"]:
            batch.kept = kept.path, kept.text(monitor)
        self._writer.commit(batch)

    def _state(self) -> dict[str, Any]:
        fault = self._supervisor.fault
        return self._supervisor.state() | {
            "backend": self._backend.state(),
            "unix_time_s": time.time(),
            "fault": fault and fault.message,
        }

    def _summary(self) -> dict[str, Any]:
        return {"format": FORMAT} | self._supervisor.results() | self._constants
