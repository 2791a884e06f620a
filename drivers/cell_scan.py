"""One pass over the cell monitor: stop bleeding, let it settle, measure, and bleed again."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from controller.config.wiring import CELLS_PER_MONITOR, Hardware
from drivers.ltc6811 import Ltc6811
from drivers.ntc import ntc_degC

SWITCH_SETTLE_S, RELAY_SETTLE_S = 0.005, 0.03
RELAY_DWELL_S = 0.5  # between measurements while relays bleed, as each one opens them
OPEN_WIRE_EVERY_S = 2.0


@dataclass(frozen=True)
class Scan:
    cell_V: tuple[float, ...]
    ntc_degC: tuple[float, ...]
    open_taps: tuple[int, ...]
    bleed_closed_s: tuple[float, ...] = ()


class CellScanner:
    """`wanted` gives the mask to bleed now, and `set_relays` drives the bleed relays, if there are any."""

    def __init__(
        self, chain: Ltc6811, wiring: Hardware, wanted: Callable[[], int], set_relays: Callable[[int], None]
    ) -> None:
        self._chain, self._wanted, self._set_relays = chain, wanted, set_relays
        self._has_relays = bool(wiring.bleed_relays)
        self._ntcs = [one for one in wiring.temperature if one.is_on_monitor]
        self._last: Scan | None = None
        self._open_taps: tuple[int, ...] = ()
        self._measured_s = self._taps_checked_s = -math.inf
        self._mask, self._switched_s = 0, 0.0
        self._closed_s = [0.0] * chain.chips * CELLS_PER_MONITOR

    def scan(self) -> Scan:
        """One that fails leaves the bleeding off."""
        is_dwelling = self._has_relays and time.monotonic() - self._measured_s < RELAY_DWELL_S
        if self._last is None or not (is_dwelling and self._wanted()):
            self._last = self._measure()
            self._measured_s = time.monotonic()
        mask = self._wanted()
        if self._has_relays:
            self._set_relays(mask)
        elif mask:
            self._chain.configure(mask)
        self._count(mask)
        return replace(self._last, bleed_closed_s=tuple(self._closed_s[: len(self._last.cell_V)]))

    def _count(self, mask: int) -> None:
        """Each scan pauses the bleeds, so they are closed for less time than they are asked to be."""
        now_s = time.monotonic()
        for k in range(self._mask.bit_length()):
            self._closed_s[k] += (self._mask >> k & 1) * (now_s - self._switched_s)
        self._mask, self._switched_s = mask, now_s

    def _measure(self) -> Scan:
        self._set_relays(0)
        self._chain.configure(0)
        self._count(0)
        time.sleep(RELAY_SETTLE_S if self._has_relays else SWITCH_SETTLE_S)
        cell_V = self._chain.cells_V()
        ratios = self._chain.gpio_ratios() if self._ntcs else ()
        # Last, so that the inputs have a whole period to recover from the test current.
        if time.monotonic() - self._taps_checked_s >= OPEN_WIRE_EVERY_S:
            taps = self._chain.find_open_taps()
            # A step in the pack's current between the two halves of one test looks the same.
            again = self._chain.find_open_taps() if taps else []
            self._open_taps = tuple(tap for tap in taps if tap in again)
            self._taps_checked_s = time.monotonic()
        temperatures = tuple(ntc_degC(ratios[one.channel - 1], one) for one in self._ntcs)
        return Scan(cell_V, temperatures, self._open_taps)
