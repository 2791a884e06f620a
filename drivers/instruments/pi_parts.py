"""What a Pi adds to a bench of instruments: the relay on the heartbeat interlock, and the thermometers."""

import time
from contextlib import ExitStack, suppress

from controller.config.bench import Bench
from controller.config.instruments import Relay
from controller.core.ports import Readings
from drivers.chips import ntc
from drivers.pi.board import Board, HardwareError, find_board
from drivers.pi.pins import Line
from drivers.poller import Poller
from drivers.slow import poll_thermometer


class PiParts:
    """Opens with the relay open. A bench with neither part needs no Pi, and each method then does nothing.

    Call `beat` once a supervisor period. Whatever stops those calls opens the relay after `interlock.timeout`.
    """

    def __init__(self, bench: Bench) -> None:
        assert bench.instruments
        self._ambient_degC = bench.ambient_degC
        self._delay_s = bench.interlock.contactor_delay_s if bench.instruments.relay else 0.0
        self._settled_at_s: float | None = None
        self._heartbeat: Line | None = None
        self._contactor: Line | None = None
        self._heartbeat_is_high = False
        self._thermometers: list[Poller[float]] = []
        self._fault: tuple[str, str] | None = None
        self._closing = ExitStack()
        if not bench.instruments.needs_pi:
            return
        try:
            board = find_pi()
            for thermometer in bench.instruments.thermometer:
                self._thermometers.append(poll_thermometer(thermometer, board, self._closing))
            if bench.instruments.relay:
                self._claim(bench.instruments.relay, board)
        except BaseException:
            with suppress(HardwareError):
                self.close()
            raise

    def beat(self, is_healthy: bool) -> None:
        """Make one edge of the heartbeat, if the tick is healthy and no part has failed."""
        if is_healthy and self._fault is None:
            self._heartbeat_is_high = not self._heartbeat_is_high
            self._drive(self._heartbeat, self._heartbeat_is_high)

    def connect(self, wanted: bool) -> bool:
        """As `Backend.connect`: switch the relay, and return whether it is closed and has settled."""
        if wanted != (self._settled_at_s is not None):
            self._drive(self._contactor, wanted)
            self._settled_at_s = time.monotonic() + self._delay_s if wanted else None
        return self._settled_at_s is not None and time.monotonic() >= self._settled_at_s

    def readings(self) -> Readings:
        """The hottest thermometer, or `ambient` without one. The first fault is latched until `close`."""
        for thermometer in self._thermometers:
            if problem := thermometer.problem():
                self._fault = self._fault or ("sensor-error", problem)
        degC = [thermometer.value for thermometer in self._thermometers] or [self._ambient_degC]
        # An open NTC reads cold, so taking the hottest reading would hide it.
        return Readings(
            ntc.OPEN_DEGC if ntc.OPEN_DEGC in degC else max(degC), fault=self._fault, coldest_degC=min(degC)
        )

    def close(self) -> None:
        """Open the relay first. Every step runs, even if one fails."""
        self._heartbeat = self._contactor = self._settled_at_s = None
        self._closing.close()

    def _claim(self, relay: Relay, board: Board) -> None:
        lines = []
        for pin in (relay.heartbeat, relay.contactor):
            lines.append(line := Line(board.gpio_chip(), pin, is_output=True))
            self._closing.callback(line.close)
            self._closing.callback(line.write, False)  # a released pin may keep its level
        self._heartbeat, self._contactor = lines

    def _drive(self, line: Line | None, high: bool) -> None:
        try:
            if line:
                line.write(high)
        except HardwareError as error:
            self._fault = self._fault or ("relay-error", f"{error.cause} {error.fix}")


def find_pi() -> Board:
    try:
        return find_board()
    except HardwareError as error:
        raise HardwareError(
            f"The bench's relay and thermometers need a Raspberry Pi. {error.cause}",
            "Run on a Pi 3, 4 or 5, or remove `instruments.relay` and write `thermometer: none`.",
        ) from None


def open_relay(bench: Bench) -> None:
    """Drive the relay's pins low, as after a crash. The thermometers are left alone, so they cannot prevent it."""
    assert bench.instruments
    only_relay = bench.instruments.model_copy(update={"thermometer": ()})
    PiParts(bench.model_copy(update={"instruments": only_relay})).close()
