"""What a hub knows of the labs. Anyone who may publish can have written it, so all is checked and bounded."""

from __future__ import annotations

import logging
import threading
from dataclasses import dataclass, field

from pydantic_core import from_json

from controller.lab.lab_file import MAX_CHANNELS
from controller.lab.mqtt import messages
from controller.lab.mqtt.messages import QueueMessage, checked, lab_level
from controller.lab.views import ChannelView, ListedLab

MAX_LABS = 500  # labs that a hub follows
MAX_KEPT_BYTES = 32 << 20  # bytes of messages that a hub keeps in all
_MOST_WARNINGS = 100
_NOT_GIVEN = dict.fromkeys(("sample", "job", "recipe", "capacity_Ah", "readings")) | {
    "mode": "",
    "bench": "",
    "cells": 1,
    "message": "",
}
_log = logging.getLogger("picycler.lab")


@dataclass
class _KnownLab:
    is_online: bool = False
    queue: QueueMessage | None = None
    channels: dict[str, ChannelView] = field(default_factory=dict)
    sizes: dict[str, int] = field(default_factory=dict)  # of each topic's message


class Fleet:
    """Any thread may call it."""

    def __init__(self) -> None:
        self._lock, self._kept_bytes = threading.Lock(), 0
        self._labs: dict[str, _KnownLab] = {}  # by their level in the topic
        self._warned: set[str] = set()

    def update(self, topic: str, payload: bytes) -> None:
        """An empty payload removes what was known. A message that is refused changes nothing."""
        _, level, *rest = topic.split("/")
        if not messages.LAB_LEVEL.fullmatch(level) or not all(map(messages.CHANNEL_LEVEL.fullmatch, rest)):
            return None
        with self._lock:
            lab = self._labs.get(level) or _KnownLab()
            growth = len(payload) - lab.sizes.get(topic, 0)
            if payload and level not in self._labs and len(self._labs) >= MAX_LABS:
                return self._warn(f"The hub follows at most {MAX_LABS} labs, and ignores the others.")
            if self._kept_bytes + growth > MAX_KEPT_BYTES:
                return self._warn(
                    f"The labs' state is over {MAX_KEPT_BYTES >> 20} MB, so some of it is ignored."
                )
            try:
                _apply(lab, level, rest, payload)
            except ValueError:
                return self._warn(
                    f"Ignoring a message on {topic}: it is too large, or not of this version's form."
                )
            self._kept_bytes += growth
            self._labs[level], lab.sizes[topic] = lab, len(payload)
            if not payload:
                del lab.sizes[topic]
            if not lab.sizes:
                del self._labs[level]
            return None

    def mark_all_offline(self) -> None:
        """On a new connection, no lab is online until the broker says so."""
        with self._lock:
            for lab in self._labs.values():
                lab.is_online = False

    def listed(self) -> list[ListedLab]:
        with self._lock:
            return [_view(level, lab) for level, lab in sorted(self._labs.items())]

    def find(self, name: str) -> ListedLab | None:
        with self._lock:
            lab = self._labs.get(level := lab_level(name))
            return _view(level, lab) if lab else None

    def takes_commands(self, name: str) -> bool:
        with self._lock:
            lab = self._labs.get(lab_level(name))
            return bool(lab and lab.queue and lab.queue["takes_commands"])

    def _warn(self, text: str) -> None:
        if text not in self._warned and len(self._warned) < _MOST_WARNINGS:
            self._warned.add(text)
            _log.warning("%s", text)


def _apply(lab: _KnownLab, level: str, rest: list[str], payload: bytes) -> None:
    match rest:
        case ["status"] if payload in (messages.ONLINE, messages.OFFLINE, b""):
            lab.is_online = payload == messages.ONLINE
        case ["queue"] if len(payload) <= messages.MAX_QUEUE_BYTES:
            queue = checked(QueueMessage, from_json(payload)) if payload else None
            if queue and (queue["format"] != messages.FORMAT or lab_level(queue["name"]) != level):
                raise ValueError  # no lab can pass for another
            if queue and len(queue["channels"]) > MAX_CHANNELS:
                raise ValueError
            lab.queue = queue
        case [name, "state"] if not payload:
            lab.channels.pop(name, None)
        case [name, "state"] if len(payload) <= messages.MAX_STATE_BYTES:
            is_full = name not in lab.channels and len(lab.channels) >= MAX_CHANNELS
            if is_full or not isinstance(keys := from_json(payload), dict):
                raise ValueError
            lab.channels[name] = checked(ChannelView, _NOT_GIVEN | keys | {"name": name})
        case _:
            raise ValueError


def _view(level: str, lab: _KnownLab) -> ListedLab:
    queue = lab.queue
    order = dict.fromkeys([*(queue["channels"] if queue else ()), *sorted(lab.channels)])
    return {
        "name": queue["name"] if queue else level,
        "channels": [lab.channels[name] for name in order if name in lab.channels],
        "jobs": queue["jobs"] if queue else [],
        "is_online": lab.is_online,
    }
