"""The hardware back end: the loop's chips and the slow ones, opened together and turned off together."""

import time
from contextlib import ExitStack

from controller.common.json_types import Json
from controller.config.bench import Bench
from controller.config.setup import Setup
from controller.core import CData
from controller.core.clocks import Clock
from controller.core.ports import Backend, Options, Readings
from controller.errors import InputError
from controller.runtime.vetting.gate import require_vetted_law
from drivers.chips.ntc import OPEN_DEGC
from drivers.counts import ErrorWarnings, error_counts, tick_cost
from drivers.instruments.backend import InstrumentBench
from drivers.monitor.backend import MonitorBench
from drivers.pi.board import find_board
from drivers.port import FastPort, explain, wiring_of
from drivers.slow import SlowIo


class HardwareBench:
    def __init__(self, bench: Bench) -> None:
        self._wiring, self._board = wiring_of(bench), find_board()
        self._contactor_delay_s = bench.interlock.contactor_delay_s if self._wiring.contactor else 0.0
        self._settled_at_s: float | None = None
        with ExitStack() as opened:
            self._fast = FastPort(bench, self._board, for_loop=True)
            opened.callback(self._fast.close)
            self._slow = SlowIo(bench, self._board)
            opened.pop_all()
        self.port = self._fast.port
        self._warnings = ErrorWarnings()

    def read(self, report: CData, clock: Clock) -> Readings:
        readings = self._slow.readings()
        readings.sink_degC = self._fast.heat_sink_degC()
        if readings.sink_degC == OPEN_DEGC and not readings.fault:  # it would read cold, and never trip
            readings.fault = "sensor-error", "The NTC on the load's heat sink is open. Check its leads."
        readings.warning = self._warnings.take(error_counts(self._fast, self._slow))
        return readings

    def temperature_degC(self) -> float:
        return self._slow.readings().temperature_degC

    def connect(self, wanted: bool) -> bool:
        if wanted != (self._settled_at_s is not None):
            self._slow.set_contactor(wanted)
            self._settled_at_s = time.monotonic() + self._contactor_delay_s if wanted else None
        return self._settled_at_s is not None and time.monotonic() >= self._settled_at_s

    def bleed(self, mask: int) -> None:
        self._slow.set_bleed(mask)

    def describe(self) -> dict[str, Json]:
        calibration = self._fast.calibration
        return {"board": self._board.model, "calibration": calibration.record() if calibration else None}

    def explain(self, fault: CData) -> str:
        return explain(int(fault.value))

    def state(self) -> dict[str, Json]:
        return {}

    def results(self) -> dict[str, object]:
        return {
            "read_errors": error_counts(self._fast, self._slow),
            "per_tick": tick_cost(self._fast.counts()),
        }

    def close(self) -> None:
        """The gates go off first, so that no current flows when the contactor opens."""
        try:
            self._fast.close()
        finally:
            self._slow.close()


def open_hardware(setup: Setup, options: Options) -> Backend:
    if options.inject:
        raise InputError(
            "--inject is for the simulated bench.\nOn the virtual Pi, give it to `picycler rig`."
        )
    require_vetted_law(setup)  # before any pin is claimed
    if setup.bench.instruments:
        return InstrumentBench(setup, options)
    if setup.bench.monitor:
        return MonitorBench(setup.bench)
    return HardwareBench(setup.bench)
