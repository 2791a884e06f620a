"""A running loop allocates nothing, takes no page fault, and needs nothing from Python."""

import ctypes
import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import pytest

from controller.core import ffi, lib
from controller.core.loop import Loop
from controller.core.ports import Options, open_backend
from controller.core.realtime import WallClock
from controller.latency.measure import LatencyTrial
from controller.laws import build_laws
from controller.recipe.loading import load
from tests.end_to_end.harness import HANG_S

pytestmark = pytest.mark.wall_clock

# Steps, loops, a row on every tick, and at the end a trip.
RECIPE = """
log: {every: 0.2 ms}
steps:
  - {repeat: 20, steps: [{charge: 0.1 A, for: 10 ms}, {discharge: 0.3 W, for: 10 ms}, rest: 10 ms]}
  - {charge: 0.1 A, timeout: 0.3 s}
"""
PROGRAM = """
import ctypes, json, controller
summary = controller.run(controller.load("recipe.yaml"), realtime=True).summary
libc = ctypes.CDLL(None)
counter = ctypes.c_long.in_dll(libc, "loop_allocations")
in_the_run = counter.value
libc.prctl(15, b"picycler-loop")  # PR_SET_NAME: shows that the counter would have seen one
libc.malloc(8)
print(json.dumps([summary, in_the_run, counter.value]))
"""


@pytest.fixture(scope="module")
def watched_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("watched")
    source = Path(__file__).with_name("count_allocations.c")
    subprocess.run(["cc", "-shared", "-fPIC", source, "-o", folder / "count.so"], check=True)
    (folder / "recipe.yaml").write_text(RECIPE)
    environment = os.environ | {"LD_PRELOAD": str(folder / "count.so")}
    return json.loads(subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=folder, env=environment))


def test_running_loop_makes_no_allocation(watched_run):
    summary, in_the_run, with_one_on_purpose = watched_run
    assert summary["status"] == "tripped"
    assert in_the_run == 0 < with_one_on_purpose


def test_running_loop_takes_no_page_fault(watched_run):
    timing = watched_run[0]["timing"]
    assert timing["ticks"] > 100
    assert timing["page_faults"] == 0


def test_loop_goes_on_ticking_while_python_holds_the_gil():
    setup = LatencyTrial(0).setup()
    backend, laws = open_backend("simulated", setup, Options()), build_laws(setup.bench, setup.cell)
    loop = Loop(setup, backend, laws, guard=None)
    clock, timing = WallClock(loop, setup.bench.loop), ffi.new("struct timing *")

    def address(pointer):
        return int(ffi.cast("uintptr_t", pointer))

    # cffi lets go of the GIL in each call; this kind of ctypes function keeps it.
    prototype = ctypes.PYFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)
    read_timing = prototype(address(ffi.addressof(lib, "ticker_read_timing")))
    loop.start()
    clock.start()
    interval_s, deadline_s = sys.getswitchinterval(), time.monotonic() + HANG_S
    sys.setswitchinterval(2 * HANG_S)
    try:
        read_timing(address(clock._ticker), address(timing))
        wanted = timing.ticks + 1000
        while timing.ticks < wanted and time.monotonic() < deadline_s:
            read_timing(address(clock._ticker), address(timing))
        assert timing.ticks >= wanted
    finally:
        sys.setswitchinterval(interval_s)
        clock.stop()


def test_memory_stays_locked_until_the_last_loop_has_stopped():
    def locked_kB():
        return int(re.search(r"VmLck:\s*(\d+)", Path("/proc/self/status").read_text())[1])

    setup = load({"name": "Test", "steps": [{"rest": "1 s"}]}, overrides=["loop.rate=1 kHz", "loop.spin=0 s"])
    loops = [Loop(setup, open_backend("simulated", setup, Options()), [], guard=None) for _ in range(2)]
    first, second = (WallClock(loop, setup.bench.loop) for loop in loops)
    try:
        if any("Locking memory" in warning for warning in first.start() + second.start()):
            pytest.skip("needs the right to lock memory")
        first.stop()
        assert locked_kB() > 0
    finally:
        first.stop()
        second.stop()
    assert locked_kB() == 0
