"""Checks each command from the broker, carries it out at most once, and answers it."""

from __future__ import annotations

import json
import logging
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import from_json

from controller.common.files import replace_file
from controller.errors import InputError, PicyclerError
from controller.lab.mqtt.messages import MAX_MESSAGE_BYTES, TAKEN, Command, Envelope, Reply
from controller.lab.operations import OPERATIONS, Operation, RefusedError, http_status
from controller.lab.requests import Request
from controller.lab.service import Lab
from controller.parsing.refusal import quote, suggest

MAX_LIFE_S = 600.0  # seconds from now until an MQTT command expires
MAX_REMEMBERED = 1000  # IDs of unexpired MQTT commands that a lab remembers
_AT_ONCE = 8  # of each kind, so that neither questions nor submissions can keep a cancel out
_CLOSING_S = 5.0
_BUSY = "The lab is busy with other commands, and has not acted on this one.\nTry again."
_log = logging.getLogger("picycler.lab")


class _TakenFile(BaseModel):
    format: int
    expires_unix_s: dict[str, float]


class TakenCommands:
    """The IDs are on the disk before anything is done, so not even a restart lets a command act twice."""

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, threading.Lock()
        self._replies: dict[str, Reply] = {}
        try:
            self._expiries = _TakenFile.model_validate_json(path.read_bytes()).expires_unix_s
        except FileNotFoundError:
            self._expiries = {}
        except (OSError, ValueError):
            raise InputError(f"Cannot read {path}, which lists recent commands.\nDelete it.") from None

    def take(self, command: Command) -> Reply | None:
        """None if the command is new. Otherwise, what it was last answered."""
        with self._lock:
            if command.id in self._expiries:
                error = "The command was taken before the service restarted, and is not carried out again."
                return self._replies.get(command.id) or {"id": command.id, "status": 409, "error": error}
            expiries = dict(self._expiries)
            if len(expiries) >= MAX_REMEMBERED:
                if expiries.pop(oldest := min(expiries, key=expiries.__getitem__)) > time.time():
                    raise RefusedError(_BUSY, 429)
                self._replies.pop(oldest, None)
            expiries[command.id] = command.expires_unix_s
            try:
                replace_file(self._path, json.dumps({"format": 1, "expires_unix_s": expiries}))
            except OSError as failure:
                raise PicyclerError(f"The lab cannot record the command: {failure.strerror}.") from None
            self._expiries, self._replies[command.id] = expiries, {"id": command.id, "status": TAKEN}
            return None

    def answer(self, reply: Reply) -> None:
        with self._lock:
            self._replies[reply["id"]] = reply


class CommandTaker:
    def __init__(self, lab: Lab, reply: Callable[[Reply], None], why_not_steer: Callable[[], str]) -> None:
        self._lab, self._reply, self._why_not_steer = lab, reply, why_not_steer
        self._taken = TakenCommands(lab.setup.folder / "commands.json")
        self._shares = {kind: threading.Semaphore(_AT_ONCE) for kind in ("ask", "submit", "steer")}

    def receive(self, payload: bytes, is_retained: bool) -> None:
        """On the network's thread, which it does not keep. What has no ID cannot be answered, and is dropped."""
        try:
            keys = from_json(payload) if len(payload) <= MAX_MESSAGE_BYTES else None
            command_id = Envelope.model_validate(keys).id
        except ValueError:
            return
        try:
            command, operation = self._checked(keys, is_retained)
            asked = operation.parse(command.request)
            share = self._shares[
                "submit" if operation.name == "submit" else "steer" if operation.steers else "ask"
            ]
            if not share.acquire(blocking=False):
                raise RefusedError(_BUSY, 429)
        except PicyclerError as error:
            self._reply(_refusal(command_id, error))
            return
        threading.Thread(target=self._work, args=(command, operation, asked, share), daemon=True).start()

    def close(self) -> None:
        """Gives the commands under way a few seconds, and takes no more."""
        deadline_s = time.monotonic() + _CLOSING_S
        for share in (*self._shares.values(),) * _AT_ONCE:
            share.acquire(timeout=max(deadline_s - time.monotonic(), 0.0))

    def _checked(self, keys: object, is_retained: bool) -> tuple[Command, Operation[Any]]:
        if is_retained:
            raise InputError(
                "A retained message is never taken as a command.\nPublish it without the retain flag."
            )
        try:
            command = Command.model_validate(keys)
        except ValidationError as error:
            first = error.errors(include_input=False)[0]
            raise InputError(f"{quote(first['loc'][0])}: {first['msg']}.") from None
        if not (operation := OPERATIONS.get(command.operation)):
            hint = suggest(command.operation, OPERATIONS)
            raise InputError(f"There is no operation {quote(command.operation)}.\n{hint}")
        if operation.steers and (why_not := self._why_not_steer()):
            raise RefusedError(why_not, 403)
        left_s, hint = (
            command.expires_unix_s - time.time(),
            "Check that the sender's clock and the lab's agree.",
        )
        if left_s <= 0:
            raise RefusedError(f"The command expired {-left_s:.4g} s ago, by the lab's clock.\n{hint}", 408)
        if left_s > MAX_LIFE_S:
            raise InputError(
                f"A command must expire within {MAX_LIFE_S:g} s, and this one has {left_s:.4g} s.\n{hint}"
            )
        return command, operation

    def _work(
        self, command: Command, operation: Operation[Any], asked: Request, share: threading.Semaphore
    ) -> None:
        try:
            if not operation.steers:
                reply = self._outcome(command, operation, asked)
            elif earlier := self._taken.take(command):
                reply = earlier
            else:
                self._reply({"id": command.id, "status": TAKEN})
                self._taken.answer(reply := self._outcome(command, operation, asked))
            self._reply(reply)
        except PicyclerError as error:
            self._reply(_refusal(command.id, error))
        finally:
            share.release()

    def _outcome(self, command: Command, operation: Operation[Any], asked: Request) -> Reply:
        try:
            return {"id": command.id, "status": operation.status, "result": operation.call(self._lab, asked)}
        except PicyclerError as error:
            return _refusal(command.id, error)
        except Exception:
            _log.exception("The command `%s` failed.", operation.name)
            return _refusal(command.id, PicyclerError("The command failed; the lab's log says why."))


def _refusal(command_id: str, error: PicyclerError) -> Reply:
    return {"id": command_id, "status": http_status(error), "error": str(error)}
