"""Runs the command with one trouble in its way: `python troubled.py TROUBLE NUMBER... -- ARGUMENT...`."""

import errno
import os
import resource
import shutil
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path

from controller.cli.app import main
from controller.runtime import run as runner
from hil_rig.backend import SimulatedBench

bench_s = 0.0


def before(owner: object, name: str, action: Callable[..., None]) -> None:
    real = getattr(owner, name)
    setattr(owner, name, lambda *args: (action(*args), real(*args))[1])


def on_each_pass(action: Callable[[], None]) -> None:
    before(SimulatedBench, "read", lambda *_: action())


def follow_time(_, report, __) -> None:
    global bench_s  # noqa: PLW0603
    bench_s = report.time_ns / 1e9


def kill(at_s: float, calls: float) -> None:
    """SIGKILL at this disk call after this bench time, and half way through it if it is an append."""
    write = os.write

    def count(name: str, *args) -> None:
        nonlocal calls
        if bench_s >= at_s and (calls := calls - 1) < 0:
            if name == "write":
                write(args[0], args[1][: len(args[1]) // 2])
            os.kill(os.getpid(), signal.SIGKILL)

    for name in ("write", "fsync", "fdatasync", "replace"):
        before(os, name, lambda *args, name=name: count(name, *args))
    runner._COMMIT_EVERY_S = runner._HOUSEKEEPING_EVERY_S = 0.01
    on_each_pass(lambda: time.sleep(0.1 if bench_s >= at_s else 0))  # or the run would outpace the disk


def kill_at_first_pass() -> None:
    on_each_pass(lambda: os.kill(os.getpid(), signal.SIGKILL))


def interrupt(at_s: float) -> None:
    on_each_pass(lambda: signal.raise_signal(signal.SIGINT) if bench_s >= at_s else None)


def swapped_cell(soc: float) -> None:
    before(SimulatedBench, "__init__", lambda _, __, options: options.state["cells"][0].update(soc=soc))


def file_size_limit(size_bytes: float) -> None:
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(size_bytes), int(size_bytes)))


def failing_sync(at_s: float) -> None:
    def fail(_: int) -> None:
        if bench_s >= at_s:
            raise OSError(errno.EIO, os.strerror(errno.EIO))

    before(os, "fdatasync", fail)


def almost_full(at_s: float) -> None:
    usage = shutil.disk_usage(".")
    shutil.disk_usage = lambda _: usage._replace(total=1 << 30, free=1 << (20 if bench_s >= at_s else 29))
    on_each_pass(lambda: time.sleep(0.01 if bench_s >= at_s else 0))


def stalled_disk(from_s: float, to_s: float) -> None:
    """Only the supervisor's going on ends the stall."""

    def stall(_: int) -> None:
        while from_s <= bench_s < to_s:
            Path("stalled").touch()
            time.sleep(0.05)

    for name in ("fsync", "fdatasync"):
        before(os, name, stall)


def noted_syncs() -> None:
    """Notes the time of the last row in the data file each time that it is synced."""

    def note(descriptor: int) -> None:
        if (path := Path(f"/proc/self/fd/{descriptor}").resolve()).name == "data.bdf.csv":
            with Path("syncs").open("a") as file:
                print(path.read_text().splitlines()[-1].split(",")[0], file=file)

    before(os, "fdatasync", note)


if __name__ == "__main__":
    split = sys.argv.index("--")
    before(SimulatedBench, "read", follow_time)
    globals()[sys.argv[1]](*map(float, sys.argv[2:split]))
    main(sys.argv[split + 1 :])
