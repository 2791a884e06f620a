"""Stands behind the HTTP API in place of one lab: it shows all the labs on a broker, and passes requests to them."""

from __future__ import annotations

import queue
import threading
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pydantic_core import from_json

from controller.errors import InputError
from controller.lab.mqtt import messages
from controller.lab.mqtt.connection import Connection
from controller.lab.mqtt.fleet import Fleet
from controller.lab.mqtt.messages import ROOT, TAKEN, Command, Reply, checked, encode, topic
from controller.lab.mqtt.settings import Broker
from controller.lab.operations import Operation, RefusedError
from controller.lab.requests import Request
from controller.lab.service import NotFoundError
from controller.lab.views import ListedLab
from controller.parsing.refusal import quote, suggest

LIFE_S = 10.0  # of a command; the hub waits as long for it to be taken
_OUTCOME_S = {"submit": 180.0}  # a submission is rehearsed, and may wait for others
_USUAL_OUTCOME_S = 30.0
_QUESTIONS_AT_ONCE = 6  # each holds one of the server's threads, and status must find a free one
_PASSED_ON = (400, 403, 404, 408, 409, 413, 422, 429, 500)  # a 401 would make the page ask for a token
_MAX_ERROR_CHARS = 4000


class Hub:
    def __init__(self, broker: Broker) -> None:
        self._broker, self._fleet = broker, Fleet()
        self._waiting: dict[tuple[str, str], queue.Queue[Reply]] = {}  # by the topic and the command's ID
        self._questions = threading.Semaphore(_QUESTIONS_AT_ONCE)
        self._connection = Connection(
            broker,
            f"picycler-hub-{uuid.uuid4().hex[:10]}",
            self._fleet.mark_all_offline,
            self._received,
            states=[f"{ROOT}/+/status", f"{ROOT}/+/queue", f"{ROOT}/+/+/state"],
            events=[f"{ROOT}/+/reply"],
        )

    def start(self) -> None:
        self._connection.start()

    def close(self) -> None:
        self._connection.close()

    def listed(self) -> list[ListedLab]:
        is_up = self._connection.is_up
        return [{**lab, "is_online": is_up and lab["is_online"]} for lab in self._fleet.listed()]

    def takes_commands(self, lab: str | None) -> bool:
        return lab is None or self._fleet.takes_commands(lab)

    def perform(self, lab: str | None, operation: Operation[Any], asked: Request) -> Mapping[str, object]:
        if lab is None and operation.name == "status":
            return self._status_of_all()
        if lab is None:
            raise InputError(
                "This is a hub, so name a lab.\nGive --lab, or use the path /api/v1/labs/LAB/..."
            )
        if not (found := self._fleet.find(lab)):
            names = [known["name"] for known in self._fleet.listed()]
            hint = (
                suggest(lab, names) if names else self._connection.problem or "No lab has published anything."
            )
            raise NotFoundError(f"There is no lab {quote(lab)} on the broker.\n{hint}")
        if operation.name == "status":
            return {**found, "is_online": self._connection.is_up and found["is_online"]}
        if not self._connection.is_up:
            raise RefusedError(f"{self._connection.problem}\nNothing was sent.", 503)
        if not found["is_online"]:
            raise RefusedError(
                f"The lab {quote(lab)} is offline.\nNothing was sent; its jobs may be going on.", 503
            )
        if operation.steers:
            return self._ask(lab, operation, asked)
        if not self._questions.acquire(blocking=False):
            raise RefusedError("The hub is waiting for other answers.\nTry again.", 429)
        try:
            return self._ask(lab, operation, asked)
        finally:
            self._questions.release()

    def _status_of_all(self) -> Mapping[str, object]:
        """A HubStatus."""
        labs = self.listed()
        return {
            "name": f"hub of {self._broker}",
            "channels": [{**channel, "lab": lab["name"]} for lab in labs for channel in lab["channels"]],
            "jobs": [{**job, "lab": lab["name"]} for lab in labs for job in lab["jobs"]],
            "labs": [{"name": lab["name"], "is_online": lab["is_online"]} for lab in labs],
            "problem": self._connection.problem,
        }

    def _ask(self, lab: str, operation: Operation[Any], asked: Request) -> Mapping[str, object]:
        request = asked.model_dump(mode="json", exclude_unset=True)
        command = Command(
            id=uuid.uuid4().hex,
            expires_unix_s=time.time() + LIFE_S,
            operation=operation.name,
            request=request,
        )
        key = topic(lab, "reply"), command.id
        self._waiting[key] = replies = queue.Queue[Reply](4)
        try:
            self._connection.publish(topic(lab, "command"), encode(command))
            reply = replies.get(timeout=LIFE_S)
            deadline_s = time.monotonic() + _OUTCOME_S.get(operation.name, _USUAL_OUTCOME_S)
            while reply["status"] == TAKEN and operation.steers:
                reply = replies.get(timeout=max(deadline_s - time.monotonic(), 0.0))
        except queue.Empty:
            hint = (
                "It may have carried out the command, so check its status before you try again."
                if operation.steers
                else "Try again."
            )
            raise RefusedError(f"The lab {quote(lab)} has not answered.\n{hint}", 504) from None
        finally:
            del self._waiting[key]
        if reply["status"] in _PASSED_ON:
            raise RefusedError(
                reply.get("error", "")[:_MAX_ERROR_CHARS] or "The lab refused.", reply["status"]
            )
        with suppress(ValueError):
            if reply["status"] == operation.status:
                answer: Mapping[str, object] = checked(operation.answer, reply.get("result"))
                return answer
        raise RefusedError(
            f"The answer of the lab {quote(lab)} cannot be read.\nUse one version of picycler on both.", 502
        )

    def _received(self, name: str, payload: bytes, is_retained: bool) -> None:
        if not name.endswith("/reply"):
            self._fleet.update(name, payload)
        elif self._waiting and not is_retained and len(payload) <= messages.MAX_MESSAGE_BYTES:
            with suppress(ValueError, KeyError, queue.Full):
                reply = checked(Reply, from_json(payload))
                self._waiting[name, reply["id"]].put_nowait(reply)
