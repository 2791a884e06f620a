"""The C loop, as the supervisor sees it."""

from collections.abc import Iterator
from math import inf

from controller.config.setup import Setup
from controller.core import CData, ffi, lib, nanoseconds
from controller.core.segments import Segments

HEARTBEAT_S = 0.45  # a supervisor that has hung is found out within half a second
ROW_FORMAT = f"{ffi.sizeof('struct row') // 8}d"  # for the struct module
_ROWS_AT_ONCE = 4096
_COUNTER_MASK = 0xFFFFFFFF
_NO_LIMITS = (-inf, inf, -inf, inf, 1 << 62, 1 << 62)


class Loop:
    """`report` is overwritten by each `take_report`."""

    def __init__(self, setup: Setup, port: CData, law: CData, *, dry_run: bool = False) -> None:
        """A `dry_run` enables no stage, and so has no limits."""
        self.segments = Segments(setup.plan, setup.bench)
        self.report = ffi.new("struct report *")
        self._steering = ffi.new("struct steering *")
        self._rows = ffi.new("struct row[]", _ROWS_AT_ONCE)
        self._event = ffi.new("struct event *")
        self._rows_taken = self._events_taken = 0

        timing = setup.bench.loop
        config = {
            "period_ns": nanoseconds(1 / timing.rate_Hz),
            "report_ns": nanoseconds(1 / timing.supervisor_rate_Hz),
            "filter_ns": nanoseconds(setup.plan.filter_s),
            "settle_ns": nanoseconds(timing.settle_s),
            "current_noise_A": setup.bench.sensors.current.noise,
            "dry_run": dry_run,
            "envelope": _NO_LIMITS if dry_run else _envelope(setup),
            "port": port,
            "stage_count": 1,
            "stages": [{"law": law}],
            "segment_count": len(self.segments.table),
            "segments": self.segments.table,
        }
        handle = lib.loop_create(ffi.new("struct loop_config *", config))
        if not handle:
            raise MemoryError
        self.handle = ffi.gc(handle, lib.loop_destroy)

    def start(self) -> None:
        lib.loop_command(self.handle, lib.COMMAND_RUN)

    def stop(self) -> None:
        """Off on the next tick, for good. Any thread, and signal handlers too."""
        lib.loop_command(self.handle, lib.COMMAND_STOP)

    def steer(self, temperature_degC: float, current_scale: float) -> None:
        """Renews the heartbeat."""
        steering = self._steering
        steering.temperature_degC, steering.current_scale = temperature_degC, current_scale
        lib.loop_steer(self.handle, steering)

    def take_report(self) -> bool:
        taken: bool = lib.loop_take_report(self.handle, self.report)
        return taken

    @property
    def rows_waiting(self) -> int:
        count: int = (self.report.rows_made - self._rows_taken) & _COUNTER_MASK
        return count

    def take_rows(self) -> Iterator[bytes]:
        """Batches of the rows up to the present report, packed as ROW_FORMAT."""
        while waiting := self.rows_waiting:
            count = lib.loop_take_rows(self.handle, self._rows, min(waiting, _ROWS_AT_ONCE))
            self._rows_taken += count
            yield ffi.buffer(self._rows, count * ffi.sizeof("struct row"))[:]

    def take_event(self) -> CData | None:
        """The next event up to the present report. The next call overwrites it."""
        if self.report.events_made == self._events_taken & _COUNTER_MASK:
            return None
        self._events_taken += lib.loop_take_events(self.handle, self._event, 1)
        return self._event


def _envelope(setup: Setup) -> dict[str, float]:
    timing, limits = setup.bench.loop, setup.plan.limits
    return {
        "min_V": limits.min_voltage_V,
        "max_V": limits.max_voltage_V,
        "min_A": -limits.discharge_current_A,
        "max_A": limits.charge_current_A,
        "max_gap_ns": nanoseconds(1 / timing.rate_Hz + timing.max_stall_s),
        "heartbeat_ns": nanoseconds(HEARTBEAT_S),
    }
