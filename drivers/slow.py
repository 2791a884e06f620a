"""Everything that Python drives: thermometers, the cell monitor, relays, the fan and the stop button."""

import time
from collections.abc import Callable
from contextlib import ExitStack, suppress

from controller.config.bench import Bench
from controller.config.wiring import Hardware, Thermometer
from controller.core.ports import Readings
from drivers.chips import ltc6811, mcp3x08, ntc
from drivers.chips.cell_scan import CellScanner, Scan
from drivers.chips.ds18b20 import Ds18b20
from drivers.pi.board import Board, HardwareError
from drivers.pi.pins import Pins
from drivers.pi.spi import SpiLink
from drivers.poller import Poller

BLEED_LAPSE_S = 1.0
SCAN_PERIOD_S, STALE_CELLS_S = 0.1, 1.5
STALE_TEMPERATURE_S = 10.0  # a dozen conversions of a DS18B20
PIN_PERIOD_S, STALE_PINS_S = 0.01, 1.0
_JOIN_S = 0.5


class SlowIo:
    """Opening turns the fan on and all other outputs off, and takes first readings. Then only `close` blocks."""

    def __init__(self, bench: Bench, board: Board) -> None:
        if bench.hardware is None:
            raise HardwareError(f"The bench {bench.name} has no wiring.", "Add `hardware:` to its file.")
        self._wiring = bench.hardware
        self._fault: tuple[str, str] | None = None
        self._bleed = (0, 0.0)  # the mask, and when it expires
        self._relay_mask = 0
        self._thermometers: list[Poller[float]] = []
        self._cells: Poller[Scan] | None = None
        self._closing = ExitStack()
        try:
            self._open(bench.cells, board)
        except BaseException:
            with suppress(HardwareError):
                self.close()
            raise

    def readings(self) -> Readings:
        """The latest readings. The first fault is latched until `close`."""
        scan = self._cells.value if self._cells else Scan((), (), ())
        if problem := self._pin_poller.problem():
            self._latch("relay-error", problem)
        if scan.open_taps:
            self._latch("tap-open", ", ".join(f"C{tap}" for tap in scan.open_taps))
        if self._cells and (problem := self._cells.problem()):
            self._latch("monitor-error", problem)
        for thermometer in self._thermometers:
            if problem := thermometer.problem():
                self._latch("sensor-error", problem)
        degC = [*scan.ntc_degC, *(poller.value for poller in self._thermometers)]
        # An open NTC reads cold, so taking the hottest reading would hide it.
        return Readings(
            ntc.OPEN_DEGC if ntc.OPEN_DEGC in degC else max(degC),
            scan.cell_V,
            self._fault,
            bleed_closed_s=scan.bleed_closed_s,
            coldest_degC=min(degC),
        )

    @property
    def failed_thermometer_reads(self) -> int:
        return sum(poller.failures for poller in self._thermometers)

    @property
    def failed_monitor_scans(self) -> int:
        return self._cells.failures if self._cells else 0

    def set_contactor(self, closed: bool) -> None:
        self._drive(self._wiring.contactor, closed)

    def set_bleed(self, mask: int) -> None:
        """Bit 0 is cell 1. It takes effect with the next scan, and expires unless renewed."""
        self._bleed = (mask, time.monotonic() + BLEED_LAPSE_S)

    def close(self) -> None:
        """Run every closing step, even if one fails, and then raise any error."""
        self.set_bleed(0)
        self._closing.close()

    def _open(self, cells: int, board: Board) -> None:
        wiring, closing = self._wiring, self._closing
        self._pins = Pins(wiring, board)
        closing.callback(self._pins.close)
        self._pins.drive(wiring.fan, True)
        self._pin_poller = Poller("stop button", self._poll_pins, PIN_PERIOD_S, STALE_PINS_S)
        closing.callback(self._pin_poller.stop, _JOIN_S)
        for thermometer in wiring.temperature:
            if not thermometer.is_on_monitor:
                self._thermometers.append(poll_thermometer(thermometer, board, closing))
        if chain := open_monitor(wiring, cells, board, closing):
            scanner = CellScanner(chain, wiring, self._wanted_bleed, self._set_relays)
            self._cells = Poller("cell monitor", scanner.scan, SCAN_PERIOD_S, STALE_CELLS_S)
            closing.callback(self._cells.stop, _JOIN_S)
        closing.callback(self.set_contactor, False)  # runs first, before any thread is waited for

    def _poll_pins(self) -> None:
        if self._pins.is_stop_pressed():
            time.sleep(PIN_PERIOD_S / 5)  # a spike from the power stage is over by then
            if self._pins.is_stop_pressed():
                self._latch("stop-button", f"GPIO {self._wiring.stop_button}")
        if not self._wiring.monitor:  # with a monitor, its scan drives the relays
            self._set_relays(self._wanted_bleed())

    def _wanted_bleed(self) -> int:
        mask, expires_s = self._bleed
        return mask if self._fault is None and time.monotonic() < expires_s else 0

    def _set_relays(self, mask: int) -> None:
        if mask != self._relay_mask:
            self._relay_mask = mask
            for cell, pin in enumerate(self._wiring.bleed_relays):
                self._drive(pin, bool(mask >> cell & 1))

    def _drive(self, pin: int | None, high: bool) -> None:
        try:
            self._pins.drive(pin, high)
        except HardwareError as error:
            self._latch("relay-error", f"{error.cause} {error.fix}")

    def _latch(self, name: str, detail: str) -> None:
        self._fault = self._fault or (name, detail)


def force_off(bench: Bench, board: Board) -> None:
    """Turn the relays and the fan off. The cell monitor's watchdog opens its own switches within 2 s."""
    assert bench.hardware
    Pins(bench.hardware, board).close()


def poll_thermometer(thermometer: Thermometer, board: Board, closing: ExitStack) -> Poller[float]:
    read = open_thermometer(thermometer, board, closing)
    # The kernel times one-wire bits in software, so a busy moment spoils several reads in a row.
    is_one_wire = thermometer.sensor == "ds18b20"
    poller = Poller("thermometer", read, SCAN_PERIOD_S, STALE_TEMPERATURE_S, is_one_wire)
    # A DS18B20 holds nothing to close, so its conversion is not waited for.
    closing.callback(poller.stop, 0 if is_one_wire else _JOIN_S)
    return poller


def open_thermometer(thermometer: Thermometer, board: Board, closing: ExitStack) -> Callable[[], float]:
    """Return a function that reads the thermometer in °C. The cell monitor's scan reads its own NTCs."""
    if thermometer.sensor == "ds18b20":
        return Ds18b20(thermometer).read_degC
    assert thermometer.pin is not None
    link = SpiLink(board, thermometer.pin, mcp3x08.SPI_MODE, mcp3x08.SPI_SPEED_HZ)
    closing.callback(link.close)
    return lambda: ntc.ntc_degC(mcp3x08.mcp_ratio(link, thermometer.chip, thermometer.channel), thermometer)


def open_monitor(wiring: Hardware, cells: int, board: Board, closing: ExitStack) -> ltc6811.Ltc6811 | None:
    if wiring.monitor is None:
        return None
    link = SpiLink(board, wiring.monitor.select, ltc6811.SPI_MODE, wiring.monitor.speed_Hz)
    chain = ltc6811.Ltc6811(link, cells)
    closing.callback(chain.close)
    return chain
