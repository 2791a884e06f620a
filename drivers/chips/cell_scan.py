"""One pass over the cell monitor: stop bleeding, let it settle, measure, and bleed again."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from controller.config.wiring import CELLS_PER_MONITOR, Hardware
from drivers.chips.ltc6811 import Ltc6811
from drivers.chips.ntc import ntc_degC

SWITCH_SETTLE_S, RELAY_SETTLE_S = 0.005, 0.03
RELAY_DWELL_S = 0.5  # between measurements while bleeding, because each measurement opens the relays
OPEN_WIRE_EVERY_S = 2.0


@dataclass(frozen=True)
class Scan:
    cell_V: tuple[float, ...]
    ntc_degC: tuple[float, ...]
    open_taps: tuple[int, ...]
    bleed_closed_s: tuple[float, ...] = ()


class CellScanner:
    """`wanted` returns the mask of cells to bleed, and `set_relays` drives the bleed relays, if there are any."""

    def __init__(
        self, chain: Ltc6811, wiring: Hardware, wanted: Callable[[], int], set_relays: Callable[[int], None]
    ) -> None:
        self._chain, self._wanted, self._set_relays = chain, wanted, set_relays
        self._has_relays = bool(wiring.bleed_relays)
        self._ntcs = [sensor for sensor in wiring.temperature if sensor.is_on_monitor]
        self._last: Scan | None = None
        self._open_taps: tuple[int, ...] = ()
        self._measured_s = self._taps_checked_s = -math.inf
        self._mask, self._switched_s = 0, 0.0
        self._closed_s = [0.0] * chain.chips * CELLS_PER_MONITOR

    def scan(self) -> Scan:
        """Measure the cells, and bleed again. A scan that fails leaves the bleeding off."""
        is_dwelling = self._has_relays and time.monotonic() - self._measured_s < RELAY_DWELL_S
        if self._last is None or not (is_dwelling and self._wanted()):
            self._last = self._measure()
            self._measured_s = time.monotonic()
        mask = self._wanted()
        if self._has_relays:
            self._set_relays(mask)
        elif mask:
            self._chain.configure(mask)
        self._accumulate_bleed_time(mask)
        return replace(self._last, bleed_closed_s=tuple(self._closed_s[: len(self._last.cell_V)]))

    def _accumulate_bleed_time(self, mask: int) -> None:
        """Add up each switch's closed time, which is less than commanded because each scan opens it."""
        now_s = time.monotonic()
        for k in range(self._mask.bit_length()):
            self._closed_s[k] += (self._mask >> k & 1) * (now_s - self._switched_s)
        self._mask, self._switched_s = mask, now_s

    def _measure(self) -> Scan:
        self._set_relays(0)
        self._chain.configure(0)
        self._accumulate_bleed_time(0)
        time.sleep(RELAY_SETTLE_S if self._has_relays else SWITCH_SETTLE_S)
        cell_V = self._chain.cells_V()
        ratios = self._chain.gpio_ratios() if self._ntcs else ()
        # The open-wire test comes last, so that the inputs have a whole period to recover from the test current.
        if time.monotonic() - self._taps_checked_s >= OPEN_WIRE_EVERY_S:
            taps = self._chain.find_open_taps()
            # A step in the pack's current during a test looks like an open tap, so test again.
            again = self._chain.find_open_taps() if taps else []
            self._open_taps = tuple(tap for tap in taps if tap in again)
            self._taps_checked_s = time.monotonic()
        temperatures = tuple(ntc_degC(ratios[ntc.channel - 1], ntc) for ntc in self._ntcs)
        return Scan(cell_V, temperatures, self._open_taps)
