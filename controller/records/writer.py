"""Writes a run folder from a thread of its own, so that the disk cannot block the supervisor."""

import json
import os
import time
from pathlib import Path
from queue import Empty, Queue
from threading import Thread
from typing import Any, TextIO

from controller.records.folder import replace_file, summary_text
from controller.records.layout import DATA_FILE, EVENTS_FILE, SUMMARY_FILE
from controller.records.rows import RowFormat

SYNC_EVERY_S = 0.5


class Writer:
    """After an `error`, whatever is added is discarded: the run must end."""

    def __init__(self, folder: Path, rows: RowFormat) -> None:
        self.error: OSError | None = None
        self._folder, self._rows = folder, rows
        self._queue: Queue[tuple[str, Any] | None] = Queue()
        # Each counter has one writer, so their difference needs no lock.
        self._added_bytes = self._written_bytes = 0
        self._thread = Thread(target=self._work, name="picycler-writer", daemon=True)
        self._thread.start()

    def add_rows(self, packed: bytes) -> None:
        self._add(DATA_FILE, packed)

    def add_event(self, event: dict[str, Any]) -> None:
        self._add(EVENTS_FILE, json.dumps(event) + "\n")

    def set_summary(self, summary: dict[str, Any]) -> None:
        self._queue.put((SUMMARY_FILE, summary))

    @property
    def backlog_bytes(self) -> int:
        return 0 if self.error else self._added_bytes - self._written_bytes

    def close(self) -> None:
        """Returns once everything is on the disk."""
        self._queue.put(None)
        self._thread.join()

    def _add(self, name: str, content: bytes | str) -> None:
        self._added_bytes += len(content)
        self._queue.put((name, content))

    def _work(self) -> None:
        try:
            with (
                (self._folder / DATA_FILE).open("a", encoding="utf-8") as data,
                (self._folder / EVENTS_FILE).open("a", encoding="utf-8") as events,
            ):
                data.write(self._rows.header())
                self._write_until_closed(data, events)
        except OSError as error:
            self.error = error

    def _write_until_closed(self, data: TextIO, events: TextIO) -> None:
        due_s = 0.0
        while (item := self._next()) is not None:
            name, content = item
            if name == DATA_FILE:
                data.write(self._rows.lines(content))
            elif name == EVENTS_FILE:
                events.write(content)
            # A summary never speaks of rows that are not yet on the disk.
            if name == SUMMARY_FILE or time.monotonic() >= due_s:
                due_s = time.monotonic() + SYNC_EVERY_S
                for file in (data, events):
                    file.flush()
                    os.fdatasync(file.fileno())
            if name == SUMMARY_FILE:
                replace_file(self._folder / SUMMARY_FILE, summary_text(content))
            else:
                self._written_bytes += len(content)

    def _next(self) -> tuple[str, Any] | None:
        try:
            return self._queue.get(timeout=SYNC_EVERY_S)
        except Empty:
            return "", ""
