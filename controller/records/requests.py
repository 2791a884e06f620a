"""How another process asks a live run to pause, continue or stop: by a word in a file of its folder."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event, Thread

from controller.common.files import replace_file
from controller.errors import InputError, PicyclerError
from controller.records.folder import is_live
from controller.records.layout import REQUEST_FILE
from controller.records.reader import read_run

REQUESTS = ("pause", "continue", "stop")
_POLL_S = 0.05
_PATIENCE_S = 15.0


def ask(folder: Path, request: str) -> None:
    status = read_run(folder).summary["status"]
    if status != "running" or not is_live(folder):
        resume = "" if status == "completed" else f"\nGo on with it by `picycler resume {folder}`."
        raise InputError(f"Nothing is running in {folder}.{resume}")
    with suppress(OSError):
        if (folder / REQUEST_FILE).read_bytes() == b"stop":
            return  # a stop that the run has yet to take is never undone
    try:
        replace_file(folder / REQUEST_FILE, request)
    except OSError as error:
        raise PicyclerError(f"Cannot write to {folder}: {error.strerror}.") from None


def ask_and_wait(folder: Path, request: str) -> None:
    ask(folder, request)
    deadline_s = time.monotonic() + _PATIENCE_S
    while time.monotonic() < deadline_s:
        live, summary = is_live(folder), read_run(folder).summary
        if not live and (request != "stop" or summary["status"] == "running"):
            raise PicyclerError(f"The run in {folder} ended before it could {request}.")
        if not live or (request != "stop" and summary["paused"] == (request == "pause")):
            return
        time.sleep(_POLL_S)
    raise PicyclerError(f"The run in {folder} has not answered. Do not take its output to be off.")


@contextmanager
def listening(folder: Path, obey: Callable[[str], None]) -> Iterator[None]:
    """On a thread of its own, since even looking for a file can wait for the disk."""
    path, taken, over = folder / REQUEST_FILE, folder / f"{REQUEST_FILE}.taken", Event()

    def listen() -> None:
        while not over.wait(_POLL_S):
            with suppress(OSError):
                request = path.replace(taken).read_text(errors="replace").strip()
                taken.unlink()
                if request in REQUESTS:
                    obey(request)

    Thread(target=listen, name="picycler-requests", daemon=True).start()
    try:
        yield
    finally:
        over.set()
