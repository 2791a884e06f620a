"""The hardware back end: the loop's chips and the slow ones, opened together and turned off together."""

import time
from contextlib import ExitStack
from typing import Any

from controller.config.bench import Bench
from controller.config.setup import Setup
from controller.core import CData
from controller.core.clocks import Clock
from controller.core.ports import Backend, Options, Readings
from controller.errors import InputError
from drivers.board import find_board
from drivers.port import FastPort, explain, wiring_of
from drivers.slow import SlowIo

_CONTACTOR_S = 0.15  # to be switched, and to stop bouncing


class HardwareBench:
    def __init__(self, bench: Bench) -> None:
        self._wiring, self._board = wiring_of(bench), find_board()
        self._connected_s: float | None = None
        with ExitStack() as opened:
            self._fast = FastPort(bench, self._board)
            opened.callback(self._fast.close)
            self._slow = SlowIo(bench, self._board)
            opened.pop_all()
        self.port = self._fast.port

    def read(self, report: CData, clock: Clock) -> Readings:
        return self._slow.readings()

    def connect(self, wanted: bool) -> bool:
        if wanted != (self._connected_s is not None):
            self._slow.set_contactor(wanted)
            self._connected_s = (
                time.monotonic() + _CONTACTOR_S * bool(self._wiring.contactor) if wanted else None
            )
        return self._connected_s is not None and time.monotonic() >= self._connected_s

    def bleed(self, mask: int) -> None:
        self._slow.set_bleed(mask)

    def describe(self) -> dict[str, Any]:
        calibration = self._fast.calibration
        return {"board": self._board.model, "calibration": calibration and calibration.record()}

    def explain(self, fault: CData) -> str:
        return explain(int(fault.value))

    def state(self) -> dict[str, Any]:
        return {}

    def results(self) -> dict[str, Any]:
        return {}

    def close(self) -> None:
        """The gates go off first, so that the contactor breaks no current."""
        try:
            self._fast.close()
        finally:
            self._slow.close()


def open_hardware(setup: Setup, options: Options) -> Backend:
    if options.inject:
        raise InputError(
            "--inject is for the simulated bench.\nOn the virtual Pi, give it to `picycler rig`."
        )
    return HardwareBench(setup.bench)
