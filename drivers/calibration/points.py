"""The readings of a calibration: of what the user applies, or of currents that the bench drives itself."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from statistics import fmean

from controller.config.bench import Bench
from controller.config.setup import Setup
from controller.errors import ProtectionError
from controller.runtime.supervisor import Supervisor
from drivers.backend import HardwareBench
from drivers.pi.board import find_board
from drivers.port import FastPort

_SAMPLES = 300
_SETTLE_S = 0.3

Reader = Callable[[str], float]


@contextmanager
def applied(bench: Bench) -> Iterator[Reader]:
    """With every output off."""
    with closing(FastPort(bench, find_board())) as port:

        def one(signal: str) -> float:
            time.sleep(1e-3)
            return port.sample()[signal]

        yield lambda signal: fmean(one(signal) for _ in range(_SAMPLES))


@contextmanager
def driven(setup: Setup, added: float) -> Iterator[Reader]:
    """While the set-up's one step runs, under the same protection as any recipe.

    `added` is the provisional offset of the signal that is read. It is taken off again.
    """
    with closing(HardwareBench(setup.bench)) as backend, ThreadPoolExecutor(1) as thread:
        supervisor = Supervisor(setup, backend, "hardware")

        def await_time(time_s: float) -> None:
            while supervisor.time_s < time_s and not running.done():
                time.sleep(0.02)
            if running.done() or supervisor.lifecycle.fault:
                running.result()
                fault = supervisor.lifecycle.fault
                raise ProtectionError(
                    f"{supervisor.lifecycle.off_warning or 'The output is off.'} "
                    f"{fault.message if fault else 'The step has ended.'}"
                )

        def read(signal: str) -> float:
            await_time(supervisor.time_s + _SETTLE_S)
            reading: float = getattr(
                supervisor.loop.report, "current_A" if signal == "current" else f"{signal}_V"
            )
            return reading - added

        running = thread.submit(supervisor.drive)  # because this thread waits for the user
        try:
            await_time(_SETTLE_S)
            yield read
        finally:
            supervisor.lifecycle.request_stop("The point is taken.")
