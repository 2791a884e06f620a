"""A server on loopback, and a run that a test plays by hand."""

import os
import shutil
import signal
import socket
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from tests.common import STORED, edit_summary
from tests.end_to_end.harness import HANG_S, PICYCLER

TOKEN = "a-token-made-for-this-test"
MARKUP = '<img src=x onerror="document.title=1"></script>{0}'


@dataclass
class Served:
    process: subprocess.Popen[str]
    url: str
    port: int

    def interrupt(self) -> str:
        """Presses Ctrl-C, and returns the rest of what it printed."""
        self.process.send_signal(signal.SIGINT)
        return self.process.communicate(timeout=HANG_S)[0]


@contextmanager
def serving(folder: Path, **environment: str) -> Iterator[Served]:
    with subprocess.Popen(
        [PICYCLER, "serve", folder, "--port", "0"],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=os.environ | {"PICYCLER_TOKEN": ""} | environment,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # noqa: PLW1509
    ) as process:
        try:
            url = process.stdout.readline().split()[-1]
            yield Served(process, url, int(url.rstrip("/").rpartition(":")[2]))
        finally:
            process.kill()


@contextmanager
def hanging_clients(served: Served) -> Iterator[None]:
    """Ten that never finish their request, and ten that never read a long answer."""
    requests = b"GET /api/view HTTP/1.1\r\nHo", b"GET /plotly.js HTTP/1.1\r\nHost: localhost\r\n\r\n"
    with ExitStack() as held:
        for request in requests * 10:
            held.enter_context(socket.create_connection(("127.0.0.1", served.port))).sendall(request)
        yield


def stored_run(folder: Path, **changes: object) -> Path:
    """A copy of the stored run, with changes to its run.json."""
    shutil.copytree(STORED, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    edit_summary(folder, **changes)
    return folder


def written_at(folder: Path, unix_s: float) -> None:
    for name in ("run.json", "checkpoint.json"):
        os.utime(folder / name, (unix_s, unix_s))
