"""A run's latest events, in words."""

import itertools
import json
from collections import deque
from contextlib import suppress
from pathlib import Path
from threading import Lock
from typing import TypedDict

from controller.records.events import Event
from controller.records.layout import EVENTS_FILE
from controller.records.wording import clock, describe
from controller.web.runs import DAMAGE_ERRORS
from controller.web.tail import Tail

_KEPT = 25
_MOST_BEHIND_BYTES = 4 << 20
_ROUTINE = ("step_start", "step_end", "impedance", "balance")


class EventView(TypedDict):
    time: str
    kind: str
    text: str


class EventLog:
    """Routine events are kept apart, so that a flood of steps cannot push a warning out."""

    def __init__(self, folder: Path) -> None:
        self._lock, self._numbers = Lock(), itertools.count()
        self._routine: deque[tuple[int, Event]] = deque(maxlen=_KEPT)
        self._notable: deque[tuple[int, Event]] = deque(maxlen=_KEPT)
        self.took_s: dict[int, float] = {}  # by step ID: its last whole duration
        self._tail = Tail(folder / EVENTS_FILE, self._forget)

    def latest(self) -> list[EventView]:
        """Newest first. A damaged line is left out."""
        with self._lock:
            while lines := self._tail.read(_MOST_BEHIND_BYTES):
                for line in lines:
                    with suppress(*DAMAGE_ERRORS):
                        self._add(json.loads(line))
                if self._tail.offset >= self._tail.size:
                    break
            events = sorted([*self._routine, *self._notable], reverse=True)
        shown: list[EventView] = []
        for _, event in events:
            with suppress(*DAMAGE_ERRORS):
                shown.append(
                    {"time": clock(event["time_s"]), "kind": str(event["event"]), "text": describe(event)}
                )
        return shown

    def _add(self, event: Event) -> None:
        (self._routine if event["event"] in _ROUTINE else self._notable).append((next(self._numbers), event))
        if event["event"] == "step_end" and event["end_reason"] not in ("stopped", "tripped"):
            self.took_s[event["step_id"]] = event["duration_s"]

    def _forget(self) -> None:
        self.took_s.clear()
        self._routine.clear()
        self._notable.clear()
