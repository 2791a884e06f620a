"""A daisy chain of LTC6811-1 cell monitors. Cell 1 is C0 to C1 of the nearest chip."""

import struct
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

from controller.config.wiring import CELLS_PER_MONITOR
from drivers.pi.board import HardwareError
from drivers.pi.spi import Link

SPI_MODE = 3
ATTEMPTS = 3
OPEN_WIRE_V = 0.4

_WRCFGA, _RDCFGA, _CLRCELL, _CLRAUX = 0x0001, 0x0002, 0x0711, 0x0712
_RDCV, _RDAUX = (0x0004, 0x0006, 0x0008, 0x000A), (0x000C, 0x000E)
_ADCV, _ADOW_UP, _ADOW_DOWN, _ADAX = 0x0360, 0x0368, 0x0328, 0x0560  # 7 kHz mode, every input
_CONVERSION_S, _REFERENCE_S = 2.6e-3, 4.4e-3
_WAKE_FROM_IDLE_S, _WAKE_FROM_SLEEP_S, _STAYS_AWAKE_S = 10e-6, 400e-6, 1.0
# The 100 uA test current flows only during a conversion, and must move an open input's filter capacitor. In
# 7 kHz mode that takes 1 + C / 10 nF passes; this is for 100 nF + 10 %. The three passes in 26 Hz mode of the
# maker's example code would stop the scans for 1.2 s.
_OPEN_WIRE_PASSES = 12
_VOLTS_PER_COUNT, _NOT_CONVERTED = 100e-6, 0xFFFF
# GPIO pull-downs off and REFON. The 3.0 V and 4.2 V thresholds are not used, except to give the
# read-back a pattern to check.
_CONFIGURATION = bytes.fromhex("FC 52 17 A4")
_READ_BACK_MASK = bytes.fromhex("05 FF FF FF FF 0F")  # the other bits show pin levels and a timer
_FIX = "Check the monitor's supply, its SPI or isoSPI wiring, and that `cells` matches the chain."

T = TypeVar("T")


def pec(data: bytes) -> bytes:
    remainder = 0x0010
    for byte in data:
        remainder ^= byte << 7
        for _ in range(8):
            remainder = (remainder << 1 ^ (0x4599 if remainder & 0x4000 else 0)) & 0x7FFF
    return (remainder << 1).to_bytes(2, "big")


def open_taps(up_V: Sequence[float], down_V: Sequence[float]) -> list[int]:
    """The open inputs of one chip, from its cells as read with the test current pulling up, then down."""
    taps = {n for n, (up, down) in enumerate(zip(up_V, down_V, strict=True), 1) if up - down > OPEN_WIRE_V}
    if up_V[0] == 0:
        taps.add(0)
    if down_V[-1] == 0:
        taps.add(len(down_V))
    return sorted(taps)


class Ltc6811:
    """Only one thread may use it at a time. Each operation is tried `ATTEMPTS` times, then raises HardwareError."""

    def __init__(self, link: Link, cells: int) -> None:
        self._link, self._cells = link, cells
        self.chips = -(-cells // CELLS_PER_MONITOR)
        self._answered_s: float | None = None

    def configure(self, bleed_mask: int) -> None:
        """Write the whole configuration and verify it. Bit 0 of the mask bleeds cell 1."""

        def write_and_verify() -> None:
            was_asleep = self._may_be_asleep()
            groups = self._write_configuration(bleed_mask)
            for chip, (wanted, found) in enumerate(zip(groups, self._read(_RDCFGA), strict=True), 1):
                if any((a ^ b) & bits for a, b, bits in zip(wanted, found, _READ_BACK_MASK, strict=True)):
                    raise HardwareError(f"LTC6811 {chip} did not take its configuration.", _FIX)
            if was_asleep:
                time.sleep(_REFERENCE_S)

        self._retry(write_and_verify)

    def cells_V(self) -> tuple[float, ...]:
        return tuple(volts for chip in self._retry(lambda: self._convert_cells(_ADCV)) for volts in chip)

    def gpio_ratios(self) -> tuple[float, ...]:
        """GPIO 1 to 5 of the nearest chip, as shares of its 3 V reference."""
        *gpio_V, reference_V = self._retry(lambda: _volts(self._convert(_CLRAUX, _ADAX, _RDAUX)[0], 1))
        if not 2.9 < reference_V < 3.1:
            raise HardwareError(
                f"The LTC6811's reference is at {reference_V:.3f} V, not 3 V.", "Check the load on VREF2."
            )
        return tuple(volts / reference_V for volts in gpio_V)

    def find_open_taps(self) -> list[int]:
        """Tap 0 is the pack's negative end, and tap n the top of cell n."""
        up = self._retry(lambda: self._convert_cells(_ADOW_UP, _OPEN_WIRE_PASSES))
        down = self._retry(lambda: self._convert_cells(_ADOW_DOWN, _OPEN_WIRE_PASSES))
        by_chip = enumerate(map(open_taps, up, down))
        return sorted({chip * CELLS_PER_MONITOR + tap for chip, taps in by_chip for tap in taps})

    def close(self) -> None:
        try:
            self.configure(0)
        except HardwareError:
            pass  # its watchdog opens the switches after 2 s of silence
        finally:
            self._link.close()

    def _retry(self, operation: Callable[[], T]) -> T:
        for _ in range(ATTEMPTS - 1):
            try:
                return operation()
            except HardwareError:
                self._answered_s = None
        return operation()

    def _write_configuration(self, bleed_mask: int) -> list[bytes]:
        bleed_mask &= (1 << self._cells) - 1
        # DCTO, the top four bits, stays 0: otherwise the watchdog would leave the switches closed.
        switches = (bleed_mask >> chip * CELLS_PER_MONITOR & 0x0FFF for chip in range(self.chips))
        groups = [_CONFIGURATION + bits.to_bytes(2, "little") for bits in switches]
        self._send(_WRCFGA, b"".join(group + pec(group) for group in reversed(groups)))
        return groups

    def _convert_cells(self, command: int, passes: int = 1) -> list[list[float]]:
        groups = _RDCV[: -(-self._cells // 3)]
        return [
            _volts(counts[: self._cells - chip * CELLS_PER_MONITOR], chip + 1)
            for chip, counts in enumerate(self._convert(_CLRCELL, command, groups, passes))
        ]

    def _convert(self, clear: int, command: int, groups: Sequence[int], passes: int = 1) -> list[list[int]]:
        """Clear, convert and read. Commands have no reply, so only the clearing proves that a result is new."""
        self._send(clear)
        if any(group != b"\xff" * 6 for group in self._read(groups[0])):
            raise HardwareError("An LTC6811 did not clear its old results.", _FIX)
        for _ in range(passes):
            self._send(command)
            time.sleep(_CONVERSION_S)
        by_chip = zip(*(self._read(group) for group in groups), strict=True)
        return [[count for group in chip for count in struct.unpack("<3H", group)] for chip in by_chip]

    def _read(self, command: int) -> list[bytes]:
        """One register group of each chip, the nearest first."""
        answer = self._send(command, b"\xff" * 8 * self.chips)
        frames = [answer[8 * chip : 8 * chip + 8] for chip in range(self.chips)]
        for chip, frame in enumerate(frames, 1):
            if pec(frame[:6]) != frame[6:]:
                what = "does not answer" if len(set(frame)) == 1 else "answers with a wrong PEC"
                raise HardwareError(f"LTC6811 {chip} of {self.chips} {what}.", _FIX)
        self._answered_s = time.monotonic()
        return [frame[:6] for frame in frames]

    def _send(self, command: int, data: bytes = b"") -> bytes:
        # isoSPI goes idle after 4.3 ms, and Python may pause for longer, so always wake it.
        # Each pulse wakes one more chip.
        wake_s = _WAKE_FROM_SLEEP_S if self._may_be_asleep() else _WAKE_FROM_IDLE_S
        for _ in range(self.chips):
            self._link.transfer(b"\xff")
            time.sleep(wake_s)
        code = command.to_bytes(2, "big")
        return self._link.transfer(code + pec(code) + data)[4:]

    def _may_be_asleep(self) -> bool:
        return self._answered_s is None or time.monotonic() - self._answered_s > _STAYS_AWAKE_S


def _volts(counts: Sequence[int], chip: int) -> list[float]:
    if _NOT_CONVERTED in counts:
        raise HardwareError(f"LTC6811 {chip} did not convert.", _FIX)
    return [count * _VOLTS_PER_COUNT for count in counts]
