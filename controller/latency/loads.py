"""Background load on the machine while the loop is timed."""

import gc
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from threading import Event, Thread

from controller.parsing.refusal import Refusal, quote, suggest

_MEMORY_BYTES = 64 << 20
_FILE_BYTES = 16 << 20


def _cpu() -> None:
    sum(range(100_000))


def _memory() -> None:
    """Touches newly allocated pages, more than any cache holds."""
    bytes(bytearray(b"\1") * _MEMORY_BYTES)


def _disk() -> None:
    # Use the working directory if possible: runs are written there, and /tmp may be in memory.
    with tempfile.TemporaryFile(dir=Path() if os.access(".", os.W_OK) else None) as file:
        file.write(os.urandom(_FILE_BYTES))
        file.flush()
        os.fsync(file.fileno())


def _python() -> None:
    """Holds the GIL, and leaves cycles for the collector."""
    nodes: list[list[object]] = [[] for _ in range(50_000)]
    for node in nodes:
        node.append(nodes)
    gc.collect()


LOADS: dict[str, Callable[[], None]] = {"cpu": _cpu, "memory": _memory, "disk": _disk, "python": _python}


def parse_loads(texts: Sequence[str]) -> list[str]:
    names = [name.strip().lower() for text in texts for name in text.split(",")]
    for name in names:
        if name not in (*LOADS, "all", "none"):
            raise Refusal(f"--load: {quote(name)} is not a load", suggest(name, [*LOADS, "all"]))
    return [name for name in LOADS if name in names or "all" in names]


@contextmanager
def under_load(names: Sequence[str]) -> Iterator[None]:
    """Python's load runs on threads of this process, and each of the others in processes of its own."""
    finished = Event()
    with ExitStack() as stack:
        for name in names:
            for _ in range({"cpu": os.cpu_count() or 1, "python": 2}.get(name, 1)):
                if name == "python":
                    thread = Thread(target=_repeat, args=(name, finished), daemon=True)
                    thread.start()
                    stack.callback(thread.join)
                else:
                    command = [sys.executable, "-m", __name__, name]
                    stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, process_group=0))
        stack.callback(finished.set)
        yield


def _repeat(name: str, finished: Event) -> None:
    while not finished.is_set():
        LOADS[name]()


if __name__ == "__main__":
    # The pipe closes whenever the parent ends, even by a kill, so no load process is left behind.
    Thread(target=_repeat, args=(sys.argv[1], Event()), daemon=True).start()
    sys.stdin.buffer.read()
    os._exit(0)
