"""How another process tells a live run to pause, continue or stop, and how the run answers.

Each command is a file of its own in the run folder, so none can displace another. The run takes them in the
order of their IDs, and answers each with a file of the same ID once it has obeyed or cannot.
"""

import json
import os
import secrets
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple, cast, get_args

from controller.errors import InputError, PicyclerError
from controller.records.folder import is_live
from controller.records.layout import ANSWER_PREFIX, COMMAND_PREFIX
from controller.records.reader import read_run

Action = Literal["pause", "continue", "stop"]

POLL_S = 0.05
_ANSWER_TIMEOUT_S = 15.0


class Command(NamedTuple):
    id: str
    action: Action
    is_awaited: bool = True  # otherwise nobody would collect its answer, so none is written


class Answer(NamedTuple):
    id: str
    refusal: str | None  # why the run did not obey, or None if it did


def send_command(folder: Path, action: Action, *, is_awaited: bool = False) -> Command:
    """Returns without waiting for the answer."""
    summary = read_run(folder).summary
    if summary["status"] != "running" or not is_live(folder):
        is_final = summary["status"] == "completed" or summary.get("script")
        resume = "" if is_final else f"\nGo on with it by `picycler resume {folder}`."
        raise InputError(f"Nothing is running in {folder}.{resume}")
    command = Command(f"{time.monotonic_ns():020}-{secrets.token_hex(4)}", action, is_awaited)
    try:
        _publish(folder / f"{COMMAND_PREFIX}{command.id}", f"{action} awaited" if is_awaited else action)
    except OSError as error:
        raise PicyclerError(f"Cannot write to {folder}: {error.strerror}.") from None
    return command


def command_and_wait(folder: Path, action: Action) -> None:
    """Returns only if the run has obeyed. After a stop, it has also closed its folder."""
    command = send_command(folder, action, is_awaited=True)
    deadline_s = time.monotonic() + _ANSWER_TIMEOUT_S
    while time.monotonic() < deadline_s:
        was_live, answer = is_live(folder), _take_answer(folder, command)
        if answer and answer.refusal:
            raise PicyclerError(f"The run in {folder} did not {action}: {answer.refusal}.")
        if answer and action != "stop":
            return
        if not was_live:
            with suppress(OSError):
                (folder / f"{COMMAND_PREFIX}{command.id}").unlink()
            if action == "stop" and read_run(folder).summary["status"] != "running":
                return
            raise PicyclerError(f"The run in {folder} ended before it could {action}.")
        time.sleep(POLL_S)
    raise PicyclerError(f"The run in {folder} has not answered. Do not assume that its output is off.")


def take_commands(folder: Path) -> Iterator[Command]:
    """Oldest first. A command's file is removed only after the caller has acted on it."""
    # A run does this 20 times a second, and `glob` would cost several times as much.
    names = [name for name in os.listdir(folder) if name.startswith(COMMAND_PREFIX)]  # noqa: PTH208
    for path in map(folder.joinpath, sorted(names)):
        with suppress(OSError):
            action, _, awaited = (path.read_text(errors="replace") if path.is_file() else "").partition(" ")
            if action in get_args(Action):
                yield Command(path.name.removeprefix(COMMAND_PREFIX), cast("Action", action), bool(awaited))
            path.unlink()


def write_answer(folder: Path, answer: Answer) -> None:
    _publish(folder / f"{ANSWER_PREFIX}{answer.id}", json.dumps({"refusal": answer.refusal}))


def clear_commands(folder: Path) -> None:
    """Removes the commands and answers that were meant for an earlier process."""
    for prefix in (COMMAND_PREFIX, ANSWER_PREFIX):
        for path in folder.glob(f"{prefix}*"):
            path.unlink(missing_ok=True)


def _take_answer(folder: Path, command: Command) -> Answer | None:
    path = folder / f"{ANSWER_PREFIX}{command.id}"
    with suppress(FileNotFoundError):
        answer = Answer(command.id, json.loads(path.read_bytes())["refusal"])
        path.unlink(missing_ok=True)
        return answer
    return None


def _publish(path: Path, text: str) -> None:
    """The file appears whole. It is not synced, because it means nothing after a power cut."""
    draft = path.with_name(f".draft{path.name}")
    draft.write_text(text, encoding="ascii")
    draft.replace(path)
