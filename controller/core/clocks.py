"""The two ways to clock the loop. The supervisor cannot tell them apart."""

import os
import time
from typing import Any, Protocol

from controller.core import CData, ffi, lib
from controller.core.loop import Loop
from controller.errors import PicyclerError

_POLL_S = 0.01


class Clock(Protocol):
    def start(self) -> None: ...

    def await_report(self) -> None:
        """Returns once `loop.report` holds the next supervisor period."""

    def stop(self) -> None:
        """Returns once the outputs are off and nothing ticks."""

    def timing(self) -> dict[str, Any]:
        """For run.json."""


class SteppedClock:
    """Simulated time, in lock-step with the supervisor."""

    def __init__(self, loop: Loop) -> None:
        self._loop = loop

    def start(self) -> None:
        """Ticks happen only on demand."""

    def await_report(self) -> None:
        lib.loop_step(self._loop.handle)
        self._loop.take_report()

    def stop(self) -> None:
        self._loop.stop()

    def timing(self) -> dict[str, Any]:
        return {"clock": "stepped"}


class WallClock:
    """The real-time thread."""

    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        self._ticker: CData | None = None

    def start(self) -> None:
        ticker = lib.ticker_start(self._loop.handle)
        if not ticker:
            raise PicyclerError(f"The loop's thread could not start: {os.strerror(ffi.errno)}.")
        self._ticker = ticker

    def await_report(self) -> None:
        while not self._loop.take_report():
            time.sleep(_POLL_S)

    def stop(self) -> None:
        self._loop.stop()
        ticker, self._ticker = self._ticker, None
        if ticker:
            lib.ticker_stop(ticker)

    def timing(self) -> dict[str, Any]:
        return {"clock": "wall"}
