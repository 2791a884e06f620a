"""The C loop, as the supervisor sees it."""

import struct
from collections.abc import Iterator, Sequence
from math import inf
from typing import Any, NamedTuple

from controller.config.setup import Setup
from controller.core import NS_PER_S, CData, ffi, lib, nanoseconds, plain
from controller.core.segments import Segments

BEFORE_TRIP_S, AFTER_TRIP_S = 0.1, 0.02  # in the black box
_ROW_BYTES = ffi.sizeof("struct row")
ROW_FORMAT = f"{_ROW_BYTES // 8}d"  # for the struct module
_ROWS_AT_ONCE = 4096
_COUNTER_MASK = 0xFFFFFFFF
_DRY_RUN = {"dry_run": True, "envelope": (-inf, inf, -inf, inf, 1 << 62, 1 << 62)}
_RESTORED = ("time_ns", "signal", "totals", "position", "whole_run")


class Rows(bytes):
    """Packed as ROW_FORMAT. `extras` are the supervisor's own columns, the same for each of them."""

    extras: tuple[float, ...] = ()


class Trace(NamedTuple):
    """One tick of the black box."""

    time_s: float
    current_A: float
    voltage_V: float
    terminal_V: float
    bus_V: float
    duty: float
    reference_A: float  # NaN while the output is off


class Loop:
    """`report` is overwritten by each `take_report`."""

    def __init__(
        self, setup: Setup, port: CData, laws: Sequence[CData], guard: dict[str, Any] | None
    ) -> None:
        """`guard` gives `envelope` and `plausibility`. Without it the run is dry: no stage is ever enabled."""
        self.segments = Segments(setup.plan, setup.bench)
        self.report = ffi.new("struct report *")
        self.steering = ffi.new("struct steering *", {"current_scale": 1})
        self._rows = ffi.new("struct row[]", _ROWS_AT_ONCE)
        self._event = ffi.new("struct event *")
        self._rows_taken = self._events_taken = 0

        timing = setup.bench.loop
        config = {
            "period_ns": nanoseconds(1 / timing.rate_Hz),
            "report_ns": nanoseconds(1 / timing.supervisor_rate_Hz),
            "filter_ns": nanoseconds(setup.plan.filter_s),
            "settle_ns": nanoseconds(timing.settle_s),
            "stops_at_once": setup.bench.stage.capabilities.blocks_reverse_current,
            "current_noise_A": setup.bench.sensors.current.noise,
            "before_trip_ns": nanoseconds(BEFORE_TRIP_S),
            "after_trip_ns": nanoseconds(AFTER_TRIP_S),
            **(guard or _DRY_RUN),
            "port": port,
            "has_taps": setup.bench.taps and setup.bench.cells > 1,
            "stage_count": len(laws),
            "stages": [{"law": law, "first_drive": index} for index, law in enumerate(laws)],
            "segment_count": len(self.segments.table),
            "segments": self.segments.table,
        }
        self.steering.min_V = guard["envelope"]["min_V"] if guard else -inf
        self._traced_ticks = round((BEFORE_TRIP_S + AFTER_TRIP_S) * timing.rate_Hz) + 2
        handle = lib.loop_create(ffi.new("struct loop_config *", config))
        if not handle:
            raise MemoryError
        self.handle = ffi.gc(handle, lib.loop_destroy)

    def start(self) -> None:
        lib.loop_command(self.handle, lib.COMMAND_RUN)

    def stop(self) -> None:
        """Off on the next tick, for good. Any thread, and signal handlers too."""
        lib.loop_command(self.handle, lib.COMMAND_STOP)

    def pause(self) -> None:
        lib.loop_command(self.handle, lib.COMMAND_PAUSE)

    def steer(self) -> None:
        """Sends `steering`, which renews the heartbeat."""
        lib.loop_steer(self.handle, self.steering)

    def take_report(self) -> bool:
        taken: bool = lib.loop_take_report(self.handle, self.report)
        return taken

    @property
    def rows_waiting(self) -> int:
        count: int = (self.report.rows_made - self._rows_taken) & _COUNTER_MASK
        return count

    def take_rows(self) -> Iterator[Rows]:
        """Batches of the rows up to the present report."""
        while waiting := self.rows_waiting:
            count = lib.loop_take_rows(self.handle, self._rows, min(waiting, _ROWS_AT_ONCE))
            self._rows_taken += count
            yield Rows(ffi.buffer(self._rows, count * _ROW_BYTES))

    def take_event(self) -> CData | None:
        """The next event up to the present report. The next call overwrites it."""
        if self.report.events_made == self._events_taken & _COUNTER_MASK:
            return None
        self._events_taken += lib.loop_take_events(self.handle, self._event, 1)
        return self._event

    def black_box(self) -> list[Trace]:
        """Only after a report that is `over`."""
        traces = ffi.new("struct trace[]", self._traced_ticks)
        count = lib.loop_read_black_box(self.handle, traces, len(traces))
        origin_ns = self.report.clock_ns - self.report.time_ns
        packed = ffi.buffer(traces, count * ffi.sizeof("struct trace"))
        return [Trace((ns - origin_ns) / NS_PER_S, *rest) for ns, *rest in struct.iter_unpack("q6f", packed)]

    def state(self) -> dict[str, Any]:
        """What `restore` needs of the present report, as plain data."""
        state = {name: plain(getattr(self.report, name)) for name in _RESTORED}
        state["signal"][lib.SIGNAL_SPREAD] = 0.0  # steered anew; JSON cannot hold one that is unknown
        return state

    def restore(self, state: dict[str, Any]) -> None:
        """Before the clock starts."""
        report = ffi.new("struct report *", {name: state[name] for name in _RESTORED})
        self.segments.check(report.position)
        self.report[0] = report[0]
        lib.loop_restore(self.handle, report)
