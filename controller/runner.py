"""One run, from a checked set-up to a complete run folder."""

import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from controller.config.setup import Setup
from controller.core.ports import Options, open_backend
from controller.errors import PicyclerError
from controller.protection.faults import Fault
from controller.records.folder import create_folder, versions
from controller.records.layout import FORMAT
from controller.records.rows import RowFormat
from controller.records.writer import Writer
from controller.status import Status
from controller.steps import read_status
from controller.supervisor import Supervisor

_CHORES_EVERY_S = 0.1  # by the wall clock, as are the next two
_SUMMARY_EVERY_S = 10.0
_WAIT_FOR_DISK_S = 0.01
_STEPPED_BACKLOG_BYTES = 4 << 20
_EVENTS_FOR_VIEWS = 1000


@dataclass(frozen=True)
class Outcome:
    summary: dict[str, Any]  # run.json
    exit_status: int


class Run:
    """Making one checks what is left to check and claims the folder. Nothing is powered until `execute`."""

    def __init__(
        self,
        setup: Setup,
        *,
        out: Path | None = None,
        soc: tuple[float, ...] | None = None,
        seed: int = 0,
        realtime: bool = False,
    ) -> None:
        self._backend = open_backend("simulated", setup, Options(soc, seed))
        self._supervisor = Supervisor(setup, self._backend, realtime=realtime)
        self._realtime, self._warnings = realtime, setup.warnings
        self._status: Status | None = None
        self._events: deque[dict[str, Any]] = deque(maxlen=_EVENTS_FOR_VIEWS)
        self._constants = {
            "mode": "realtime" if realtime else "simulated",
            "started": datetime.now().astimezone().isoformat(timespec="seconds"),
            "seed": seed,
            "versions": versions(),
        } | setup.documents
        self.folder = create_folder(out, setup)

    def status(self) -> Status | None:
        """Any thread."""
        return self._status

    def take_events(self) -> list[dict[str, Any]]:
        """The latest events since the last call, for one other thread."""
        return [self._events.popleft() for _ in range(len(self._events))]

    def execute(self) -> Outcome:
        supervisor = self._supervisor
        rows = RowFormat(supervisor.loop.segments, time.time() if self._realtime else None)
        self._writer = Writer(self.folder, rows)
        with _stop_on_signals(supervisor.stop), closing(self._writer), closing(self._backend):
            self._writer.set_summary(self._summary())
            try:
                for message in (*self._warnings, *supervisor.clock.start()):
                    self.add_event({"time_s": 0.0, "event": "warning", "message": message})
                self._supervise(rows)
            except Exception as error:
                supervisor.trip(Fault("internal-error", supervisor.time_s, repr(error), is_trip=False))
                raise
            finally:
                supervisor.clock.stop()
                summary = self._summary() | self._backend.results()
                self._writer.set_summary(summary)
        if failure := self._writer.error:
            raise PicyclerError(f"Cannot write to {self.folder}: {failure.strerror}. The output is off.")
        return Outcome(summary, supervisor.exit_status)

    def add_rows(self, packed: bytes) -> None:
        self._writer.add_rows(packed)

    def add_event(self, event: dict[str, Any]) -> None:
        self._writer.add_event(event)
        self._events.append(event)

    def _supervise(self, rows: RowFormat) -> None:
        supervisor = self._supervisor
        going = supervisor.supervise(self)
        if self._realtime:
            rows.origin_unix_s = time.time()
        chores_s, summary_s = 0.0, time.monotonic() + _SUMMARY_EVERY_S
        while going and supervisor.supervise(self):
            if (now_s := time.monotonic()) >= chores_s:
                chores_s = now_s + _CHORES_EVERY_S
                self._do_chores()
            if now_s >= summary_s:
                summary_s = now_s + _SUMMARY_EVERY_S
                self._writer.set_summary(self._summary())

    def _do_chores(self) -> None:
        supervisor = self._supervisor
        self._status = read_status(supervisor.loop.report, supervisor.loop.segments)
        supervisor.flush_rows(self)
        if self._writer.error:
            supervisor.stop("The run folder cannot be written.")
        # Simulated time can wait for the disk.
        while not self._realtime and self._writer.backlog_bytes > _STEPPED_BACKLOG_BYTES:
            time.sleep(_WAIT_FOR_DISK_S)

    def _summary(self) -> dict[str, Any]:
        return {"format": FORMAT} | self._supervisor.results() | self._constants


@contextmanager
def _stop_on_signals(stop: Callable[[str], None]) -> Iterator[None]:
    """A signal that is ignored, as under nohup, stays so."""

    def handle(number: int, frame: object) -> None:
        stop(
            "Stopped by Ctrl-C." if number == signal.SIGINT else f"Stopped by {signal.Signals(number).name}."
        )

    on_main_thread = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP) if on_main_thread else ()
    before = {n: signal.signal(n, handle) for n in numbers if signal.getsignal(n) is not signal.SIG_IGN}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
