"""The real-time thread, and what it needs from the system."""

import os
import struct
import time

from controller.common import machine
from controller.common.percentiles import Bins, percentiles
from controller.config.bench import LoopSettings
from controller.config.pi_setup import LATENCY_RULE, LIMITS_CONF, MEMORY_LIMIT, PRIORITY_LIMIT
from controller.core import CData, ffi, lib, nanoseconds
from controller.core.loop import Loop
from controller.core.report import Report
from controller.core.timing import WallTiming
from controller.errors import InputError, PicyclerError

AUTO_SPIN_SHARE = 0.35  # of a period, at most
LONGEST_AUTO_SPIN_S = 200e-6
_POLL_S = 0.01
_FIRST_OCTAVE = 7  # of the histogram: up to 128 ns, a few readings of the clock
_LIMITS = f"to {LIMITS_CONF} and log in again, or give its systemd unit"
# What each right is, and how to get it.
RIGHTS = {
    "priority": ("Real-time priority", f"Add `USER {PRIORITY_LIMIT}` {_LIMITS} LimitRTPRIO=99."),
    "memory": ("Locking memory", f"Add `USER {MEMORY_LIMIT}` {_LIMITS} LimitMEMLOCK=infinity."),
    "cpu": ("The loop's core", "Set `loop.cpu` to a core that this process may use."),
    "cpu_latency": (
        "The CPU latency request",
        f"Add the udev rule {LATENCY_RULE}, and join that group.",
    ),
}


class WallClock:
    """With `strict`, it refuses to run without a right that it would otherwise warn of."""

    def __init__(
        self, loop: Loop, settings: LoopSettings, *, strict: bool = False, asks_for_rights: bool = True
    ) -> None:
        self._asks_for_rights = asks_for_rights  # to lock memory, and to keep the cores awake
        self._loop, self._settings, self._strict = loop, settings, strict
        self._cpu = machine.default_cpu() if settings.cpu is None else settings.cpu
        if settings.cpu is not None and settings.cpu >= (cores := os.cpu_count() or 1):
            raise InputError(f"There is no core {settings.cpu}.\nThis machine has 0 to {cores - 1}.")
        self._ticker: CData | None = None
        self._timing = ffi.new("struct timing *")
        self._latency_request: int | None = None
        self._refused: dict[str, int] = {}

    def start(self) -> list[str]:
        settings, refusals = self._settings, ffi.new("struct ticker_refusals *")
        auto_spin_s = min(AUTO_SPIN_SHARE / settings.rate_Hz, LONGEST_AUTO_SPIN_S)
        config = {
            "priority": settings.priority,
            "cpu": self._cpu,
            "lock_memory": self._asks_for_rights,
            "spin_ns": nanoseconds(auto_spin_s if settings.spin_s is None else settings.spin_s),
            "adapt_spin": settings.spin_s is None,
        }
        if self._asks_for_rights:
            self._request_low_latency()
        ticker = lib.ticker_start(self._loop.handle, ffi.new("struct ticker_config *", config), refusals)
        if not ticker:
            raise PicyclerError(f"The loop's thread could not start: {os.strerror(ffi.errno)}.")
        self._ticker = ticker
        self._refused |= {name: getattr(refusals, name) for name in dir(refusals) if getattr(refusals, name)}
        warnings = [
            f"{RIGHTS[name][0]} was refused ({os.strerror(error)}), so ticks may be late. {RIGHTS[name][1]}"
            for name, error in self._refused.items()
        ]
        if warnings and self._strict:
            self.stop()
            way_out = "To drive hardware anyway, set `loop.require_realtime: false` in the bench file."
            raise PicyclerError("\n".join([*warnings, way_out]))
        return warnings

    def await_report(self) -> Report:
        while (report := self._loop.take_report()) is None:
            time.sleep(_POLL_S)
        return report

    def idle(self, time_s: float) -> None:
        time.sleep(time_s)

    def stop(self) -> None:
        self._loop.stop()
        ticker, self._ticker = self._ticker, None
        if ticker:
            lib.ticker_stop(ticker, self._timing)
        if self._latency_request is not None:
            os.close(self._latency_request)
            self._latency_request = None

    def timing(self) -> WallTiming:
        timing, settings = self._timing, self._settings
        if self._ticker:
            lib.ticker_read_timing(self._ticker, timing)
        return {
            "clock": "wall",
            "rate_Hz": settings.rate_Hz,
            "ticks": timing.ticks,
            "missed": timing.missed,
            "cpu_percent": round(100 * timing.cpu_ns / max(timing.wall_ns, 1), 1),
            "page_faults": timing.page_faults,
            "wake_us": _percentiles_us(timing.spans[lib.SPAN_WAKE]),
            "work_us": _percentiles_us(timing.spans[lib.SPAN_WORK]),
            "sample_us": _percentiles_us(timing.spans[lib.SPAN_SAMPLE]),
            "law_us": _percentiles_us(timing.spans[lib.SPAN_LAW]),
            "actuate_us": _percentiles_us(timing.spans[lib.SPAN_ACTUATE]),
            "wake_histogram_us": _by_octave(_bins_us(timing.spans[lib.SPAN_WAKE])),
            "settings": {
                "priority": settings.priority,
                "cpu": self._cpu,
                "governor": machine.governor(self._cpu) or None,
                "spin_us": timing.spin_ns / 1e3,
                "spin_is_auto": settings.spin_s is None,
                "refused": list(self._refused),
            },
            "machine": machine.describe(),
        }

    def _request_low_latency(self) -> None:
        """Keeps the cores out of deep sleep for as long as the file stays open."""
        try:
            self._latency_request = os.open(machine.system_path("/dev/cpu_dma_latency"), os.O_WRONLY)
            os.write(self._latency_request, struct.pack("i", 0))
        except FileNotFoundError:
            pass  # a kernel without it has no deep sleep to forbid
        except OSError as error:
            self._refused["cpu_latency"] = error.errno or 0


def _percentiles_us(histogram: CData) -> dict[str, float]:
    return percentiles(_bins_us(histogram), histogram.max_ns / 1e3)


def _bins_us(histogram: CData) -> Bins:
    return [
        (lib.histogram_edge_ns(k) / 1e3, lib.histogram_edge_ns(k + 1) / 1e3, count)
        for k, count in enumerate(ffi.unpack(histogram.counts, lib.HISTOGRAM_BINS))
        if count
    ]


def _by_octave(bins: Bins) -> list[dict[str, float]]:
    counts: dict[int, int] = {}
    for low_us, _, count in bins:
        octave = max(round(low_us * 1e3).bit_length(), _FIRST_OCTAVE)
        counts[octave] = counts.get(octave, 0) + count
    return [
        {"below": (1 << octave) / 1e3, "count": counts.get(octave, 0)}
        for octave in range(min(counts, default=0), max(counts, default=-1) + 1)
    ]
