"""Writes a run folder from a thread of its own, so that the disk cannot block the supervisor."""

import itertools
import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from queue import SimpleQueue
from threading import Thread

from controller.common.files import replace_file
from controller.core.loop import Trace
from controller.records.checkpoint import Checkpoint, LogTail, SavedRun, write_checkpoint
from controller.records.commands import Answer, write_answer
from controller.records.folder import check_room, write_summary
from controller.records.layout import BLACK_BOX_STEM, DATA_FILE, EVENTS_FILE, IMPEDANCE_FILE, SUMMARY_FILE
from controller.records.status import Status
from controller.records.summary import FaultRecord, Summary
from controller.runtime.recording.present_file import PresentFile
from controller.runtime.recording.repair import LogRepair
from controller.runtime.recording.rotation import rotate_logs
from controller.runtime.recording.rows import IMPEDANCE_HEADER, RowFormat, black_box_text
from controller.runtime.recording.soc_std_file import SocStdFile
from controller.runtime.sink import Rows

_LARGEST_WRITE_BYTES = 2 << 20


@dataclass
class Batch:
    """Records up to one moment, and the state at that moment."""

    rows: list[Rows] = field(default_factory=list)
    events: list[str] = field(default_factory=list)
    impedances: list[str] = field(default_factory=list)
    black_boxes: list[list[Trace]] = field(default_factory=list)
    answers: list[Answer] = field(default_factory=list)
    state: SavedRun | None = None
    summary: Summary | None = None
    state_file: tuple[Path, str] | None = None  # its path and its text
    status: Status | None = None  # None before the first period, and once the run has ended
    size_bytes: int = 0
    when_written: list[Callable[[], None]] = field(default_factory=list)  # called after a failure too

    def extend(self, later: "Batch") -> None:
        self.rows += later.rows
        self.events += later.events
        self.impedances += later.impedances
        self.black_boxes += later.black_boxes
        self.state, self.summary = later.state, later.summary or self.summary
        self.answers += later.answers
        self.state_file, self.status = later.state_file or self.state_file, later.status
        self.size_bytes += later.size_bytes
        self.when_written += later.when_written


class Writer:
    """Once there is an `error` the run must end. The writer goes on writing whatever it still can."""

    def __init__(
        self,
        folder: Path,
        rows: RowFormat,
        repair: LogRepair | None = None,
        present: PresentFile | None = None,
        *,
        appends_first: bool = False,
        most_bytes: int | None = None,
    ) -> None:
        """`repair` is applied before the first batch is written, and not at all if none comes.

        A checkpoint holds the lines to come, so that a crash loses none. With `appends_first` it follows them
        instead. That halves the writing, and suits a run whose last lines can be simulated again.
        With `most_bytes`, the oldest lines are dropped to keep the logs below that.
        """
        self._appends_first, self._most_bytes = appends_first, most_bytes
        self.error: Exception | None = None
        self.logs_are_whole = True
        self._folder, self._rows, self._present, self._repair = folder, rows, present, repair
        self._soc_std = None if most_bytes else SocStdFile(folder)  # it would grow without a bound
        self._queue: SimpleQueue[Batch | None] = SimpleQueue()
        # Each counter has one writer, so their difference needs no lock.
        self._committed_bytes = self._taken_bytes = 0
        self._thread = Thread(target=self._work, name="picycler-writer", daemon=True)
        self._thread.start()

    def write_now(self, batch: Batch) -> None:
        """On the caller's thread, and only before the first `commit`."""
        self._write_logs(batch)
        self._write_summary(batch)

    def commit(self, batch: Batch) -> None:
        self._committed_bytes += batch.size_bytes
        self._queue.put(batch)

    @property
    def backlog_bytes(self) -> int:
        return self._committed_bytes - self._taken_bytes

    def close(self) -> None:
        """Returns once everything is on the disk, or has failed."""
        self._queue.put(None)
        self._thread.join()

    def _work(self) -> None:
        closing = False
        while not closing and (batch := self._queue.get()):
            # A slow disk gets fewer and larger writes.
            while not (closing or self._queue.empty()) and batch.size_bytes < _LARGEST_WRITE_BYTES:
                if later := self._queue.get():
                    batch.extend(later)
                closing = later is None
            for write in (
                self._write_logs,
                self._write_soc_std,
                self._write_black_boxes,
                self._write_summary,
                self._write_answers,
                _write_state_file,
                self._write_present,
                self._check_room,
            ):
                try:
                    write(batch)
                except Exception as error:
                    self.error = self.error or error
            self._taken_bytes += batch.size_bytes
            for notify in batch.when_written:
                notify()

    def _write_logs(self, batch: Batch) -> None:
        """After a failure the last good checkpoint is left to resume from."""
        if not self.logs_are_whole:
            return
        self.logs_are_whole = False
        if self._repair:
            self._repair.apply()
            self._repair = None
            with (self._folder / DATA_FILE).open(encoding="utf-8", errors="replace") as log:
                self._rows.use_columns_of(log.readline() or self._rows.header())
        texts = {DATA_FILE: "".join(map(self._rows.lines, batch.rows)), EVENTS_FILE: "".join(batch.events)}
        if batch.impedances or (self._folder / IMPEDANCE_FILE).exists():
            texts[IMPEDANCE_FILE] = "".join(batch.impedances)
        with ExitStack() as opened:
            files = {name: opened.enter_context((self._folder / name).open("ab", 0)) for name in texts}
            sizes = {name: file.tell() for name, file in files.items()}
            if not sizes[DATA_FILE]:
                texts[DATA_FILE] = self._rows.header() + texts[DATA_FILE]
            if sizes.get(IMPEDANCE_FILE) == 0:
                texts[IMPEDANCE_FILE] = IMPEDANCE_HEADER + texts[IMPEDANCE_FILE]
            if batch.state and not self._appends_first:
                tails = {name: LogTail(sizes[name], texts[name]) for name in files}
                write_checkpoint(self._folder, Checkpoint(batch.state, tails))
            for name, file in files.items():
                _append(file.fileno(), sizes[name], texts[name].encode())
            if batch.state and self._appends_first:
                tails = {name: LogTail(os.fstat(file.fileno()).st_size, "") for name, file in files.items()}
                write_checkpoint(self._folder, Checkpoint(batch.state, tails))
        if self._most_bytes and batch.state:
            rotate_logs(self._folder, self._most_bytes, batch.state)
        self.logs_are_whole = True

    def _write_soc_std(self, batch: Batch) -> None:
        if self._soc_std and self.logs_are_whole:
            self._soc_std.add(batch.rows)

    def _write_black_boxes(self, batch: Batch) -> None:
        for traces in batch.black_boxes:
            names = (f"{BLACK_BOX_STEM}{f'-{n}' if n > 1 else ''}.csv" for n in itertools.count(1))
            path = next(self._folder / name for name in names if not (self._folder / name).exists())
            replace_file(path, black_box_text(traces))

    def _write_summary(self, batch: Batch) -> None:
        if not (summary := batch.summary):
            return
        if self.error and not self.logs_are_whole and summary["status"] == "completed":
            # Its end never reached the logs, so it must stay open to `resume`.
            message = f"The run folder cannot be written: {reason(self.error)}."
            fault: FaultRecord = {"name": "disk-error", "time_s": summary["duration_s"], "message": message}
            summary = {**summary, "status": "tripped", "fault": fault}
        write_summary(self._folder / SUMMARY_FILE, summary)

    def _write_answers(self, batch: Batch) -> None:
        """After the summary, so that whoever gets an answer finds run.json up to date."""
        for answer in batch.answers:
            write_answer(self._folder, answer)

    def _write_present(self, batch: Batch) -> None:
        if self._present:
            self._present.write(batch.status)

    def _check_room(self, batch: Batch) -> None:
        if not batch.summary or batch.summary["status"] == "running":
            check_room(self._folder)


def _write_state_file(batch: Batch) -> None:
    if batch.state_file:
        try:
            replace_file(*batch.state_file)
        except OSError as error:
            raise OSError(error.errno, f"its state file {batch.state_file[0]}: {error.strerror}") from None


def reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or repr(error)


def _append(descriptor: int, size: int, content: bytes) -> None:
    """Appends and syncs all of the content. After a failure, the file is cut back to `size`."""
    try:
        rest = memoryview(content)
        while rest:
            rest = rest[os.write(descriptor, rest) :]
        if content:
            os.fdatasync(descriptor)
    except OSError:
        os.ftruncate(descriptor, size)
        raise
