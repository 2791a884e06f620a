"""The C loop on a back end, as the supervisor sees it."""

import math
import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Protocol

from controller.config.bench import Bench
from controller.config.setup import Setup
from controller.core import NS_PER_S, CData, ffi, lib, nanoseconds
from controller.core.guard import GuardSettings, envelope_struct, plausibility_struct
from controller.core.ports import Backend, Clock, FollowsBlocks, Readings
from controller.core.progress import Progress, as_report, read_progress
from controller.core.report import INPUT_LAYOUT, REPORT_LAYOUT, FaultCode, Report, SupervisorInput, TickFault
from controller.core.segments import Segments
from controller.core.sentry import Sentry
from controller.core.tick_events import TickEvent, read_event

_CUT_A = 0.5  # a smaller current leaves too little on the output capacitor to need a pre-charge
_KNEE_SHARE = 1.3  # of the voltage, for each unit of SOC; the check for a wrong cell allows a little more
BEFORE_TRIP_S, AFTER_TRIP_S = 0.1, 0.02  # in the black box
_ROW_BYTES = ffi.sizeof("struct row")
ROW_FORMAT = f"{_ROW_BYTES // 8}d"  # for the struct module
_ROWS_AT_ONCE = 4096
_COUNTER_MASK = 0xFFFFFFFF

# Looked up once, because these are called in every period.
_new_tuple, _unpack_report = tuple.__new__, REPORT_LAYOUT.unpack_from
_loop_step, _loop_send_input = lib.loop_step, lib.loop_send_input


def without_temperature(packed: bytes) -> bytes:
    """The same rows, with NaN for a temperature that was not measured."""
    rows = ffi.from_buffer("struct row[]", blanked := bytearray(packed))
    for row in rows:
        row.temperature_degC = math.nan
    return bytes(blanked)


class BuiltLaw(Protocol):
    @property
    def interface(self) -> CData:
        """The `struct law` that the tick calls."""

    @property
    def ramp_config(self) -> CData | None:
        """A pointer to its `struct ramp_config`, if its first current is ramped."""

    @property
    def signal_names(self) -> tuple[str, ...]:
        """Of what it publishes for the black box."""

    @property
    def signals(self) -> CData | None:
        """A pointer to their values."""


class Trace(NamedTuple):
    """One tick of the black box."""

    time_s: float
    current_A: float
    voltage_V: float
    terminal_V: float
    bus_V: float
    duty: float
    reference_A: float  # NaN while the output is off
    signals: Mapping[str, float] = {}  # that a user's law publishes; 0 while it is off


class Loop:
    """`report` is the last report taken. Rows, events, the fault and the progress are as of that report."""

    def __init__(
        self,
        setup: Setup,
        backend: Backend,
        laws: Sequence[BuiltLaw],
        guard: GuardSettings | None,
        *,
        uses_shortcut: bool = True,
    ) -> None:
        """Without a `guard` the run is dry: the tick does all its work, but never enables a stage.

        Without the shortcut, the tick decides afresh even in a steady state. That is slower, and no different.
        """
        self.segments = Segments(replace(setup.plan, steps=()) if setup.program else setup.plan, setup.bench)
        self._sent, self._blocks_taken = self.segments, 0
        self._backend, self._laws = backend, laws  # the tick points into the laws
        self._raw_report, self._raw_input = ffi.new("struct report *"), ffi.new("struct supervisor_input *")
        self._report_bytes, self._input_bytes = ffi.buffer(self._raw_report), ffi.buffer(self._raw_input)
        self.read_slow_sensors: Callable[[Clock], Readings] = partial(backend.read, self._raw_report)
        self._rows = ffi.new("struct row[]", _ROWS_AT_ONCE)
        self._event = ffi.new("struct event *")
        self._rows_taken = self._events_taken = 0
        self.report = Report._make(_unpack_report(self._report_bytes))

        bench, timing = setup.bench, setup.bench.loop
        envelope, plausibility = envelope_struct(guard), plausibility_struct(guard, 1 / timing.rate_Hz)
        config = {
            "period_ns": nanoseconds(1 / timing.rate_Hz),
            "report_ns": nanoseconds(1 / timing.supervisor_rate_Hz),
            "filter_ns": nanoseconds(setup.plan.filter_s),
            "settle_ns": nanoseconds(timing.settle_s),
            "stops_at_once": bench.stage.capabilities.blocks_reverse_current,
            "cut_A": _CUT_A,
            "precharge_ns": nanoseconds(bench.stage.precharge_s),
            "current_noise_A": bench.sensors.current.noise,
            "before_trip_ns": nanoseconds(BEFORE_TRIP_S),
            "after_trip_ns": nanoseconds(AFTER_TRIP_S),
            "knee_V_per_As": _KNEE_SHARE * setup.plan.limits.max_voltage_V / (3600 * setup.cell.capacity_Ah),
            "dry_run": guard is None,
            "never_steady": not uses_shortcut,
            "envelope": envelope[0],
            "plausibility": plausibility[0],
            "port": backend.port,
            "has_taps": bench.taps and bench.cells > 1,
            "takes_blocks": setup.program is not None,
            "blocks_count_cycles": setup.plan.counts_cycles,
            "stage_count": len(laws),
            "stages": [_stage(bench, index, law) for index, law in enumerate(laws)],
            "segment_count": len(self.segments.table),
            "segments": self.segments.table,
        }
        # In a dry run no current flows, so the measurement would never end.
        if guard and laws and laws[0].ramp_config is not None:
            config["ramp"] = laws[0].ramp_config[0]
        if laws and laws[0].signal_names:
            config["law_signals"] = laws[0].signals
        self._traced_ticks = round((BEFORE_TRIP_S + AFTER_TRIP_S) * timing.rate_Hz) + 2
        raw_config = ffi.new("struct loop_config *", config)
        self.sentry = Sentry(raw_config) if laws and bench.control.own_law and not setup.is_fast else None
        handle = lib.loop_create(raw_config)
        if not handle:
            raise MemoryError
        self.handle = ffi.gc(handle, lib.loop_destroy)

    # In a run, only the lifecycle gives these five commands.

    def start(self) -> None:
        lib.loop_command(self.handle, lib.COMMAND_RUN)

    def pause(self) -> None:
        lib.loop_command(self.handle, lib.COMMAND_PAUSE)

    def trip(self) -> None:
        """Off on the next tick, until `retry`."""
        lib.loop_command(self.handle, lib.COMMAND_TRIP)

    def idle_clock_s(self) -> float:
        """The port's clock now, while the recipe is not running. A report's may be older."""
        clock_ns: int = lib.loop_idle_clock_ns(self.handle)
        return clock_ns / NS_PER_S

    def retry(self) -> None:
        """Clears a trip that is over, and leaves the loop paused."""
        lib.loop_retry(self.handle)

    def stop(self) -> None:
        """Off on the next tick, for good. Any thread, and signal handlers too."""
        lib.loop_command(self.handle, lib.COMMAND_STOP)
        if self.sentry:
            self.sentry.confirm_stop()

    def awaits_block(self) -> bool:
        return bool(self._raw_report.awaits_block)

    def send_block(self, segments: Segments) -> None:
        """Once for each time that the tick awaits one. With no steps in it, the run finishes."""
        if isinstance(self._backend, FollowsBlocks):
            self._backend.follow_block(segments)
        self._sent = segments
        lib.loop_send_block(self.handle, segments.table, len(segments.table))

    def adopt_sent_block(self) -> bool:
        """Whether the last report is the first of the block that was sent. If so, it becomes `segments`."""
        if self._raw_report.blocks_taken == self._blocks_taken:
            return False
        self.segments, self._blocks_taken = self._sent, self._raw_report.blocks_taken
        return True

    def set_input(self, supervisor_input: SupervisorInput) -> None:
        """It reaches the tick with the next heartbeat."""
        INPUT_LAYOUT.pack_into(self._input_bytes, 0, *supervisor_input)

    def send_heartbeat(self, temperature_degC: float) -> None:
        self._raw_input.temperature_degC = temperature_degC
        _loop_send_input(self.handle, self._raw_input)

    def step(self) -> Report:
        """In simulated time: ticks until there is a report, and takes it."""
        _loop_step(self.handle, self._raw_report)
        self.report = report = _new_tuple(Report, _unpack_report(self._report_bytes))
        return report

    def step_confined(self) -> Report:
        """As `step`, on the thread of `sentry.start_confined_thread`."""
        lib.rehearsal_step(self.handle, self._raw_report)
        self.report = Report._make(_unpack_report(self._report_bytes))
        return self.report

    def step_long(self, longest_s: float) -> Report:
        """As `step`, with an ideal source. The period may stretch to `longest_s`."""
        lib.loop_step_long(self.handle, self._raw_report, int(longest_s * NS_PER_S))
        self.report = report = _new_tuple(Report, _unpack_report(self._report_bytes))
        return report

    def take_report(self) -> Report | None:
        if not lib.loop_take_report(self.handle, self._raw_report):
            return None
        self.report = Report._make(_unpack_report(self._report_bytes))
        return self.report

    def take_rows(self) -> Iterator[bytes]:
        """Batches of rows, packed as ROW_FORMAT."""
        while waiting := (self._raw_report.rows_made - self._rows_taken) & _COUNTER_MASK:
            count = lib.loop_take_rows(self.handle, self._rows, min(waiting, _ROWS_AT_ONCE))
            self._rows_taken = (self._rows_taken + count) & _COUNTER_MASK
            yield bytes(ffi.buffer(self._rows, count * _ROW_BYTES))

    def take_events(self) -> Iterator[TickEvent]:
        while self._raw_report.events_made != self._events_taken:
            lib.loop_take_events(self.handle, self._event, 1)
            self._events_taken = (self._events_taken + 1) & _COUNTER_MASK
            yield read_event(self._event, self.segments)

    def fault(self) -> TickFault:
        fault = self._raw_report.fault
        law_failure = self.sentry.failure() if self.sentry else None
        return TickFault(FaultCode(fault.code), fault.time_ns / NS_PER_S, fault.value, law_failure)

    def rung(self) -> int:
        """Which design of the first stage's law is in use. 0 is that for the cell file's resistance."""
        return int(self._raw_report.rung)

    def port_error(self) -> str:
        """What the back end says of the code with which its port failed."""
        return self._backend.explain(self._raw_report.fault)

    def black_box(self) -> list[Trace]:
        """Only after a report that is over, or between two periods of simulated time."""
        traces = ffi.new("struct trace[]", self._traced_ticks)
        count = lib.loop_read_black_box(self.handle, traces, len(traces))
        origin_ns = self._raw_report.clock_ns - self._raw_report.time_ns
        packed = ffi.buffer(traces, count * ffi.sizeof("struct trace"))
        ticks = [Trace((ns - origin_ns) / NS_PER_S, *rest) for ns, *rest in struct.iter_unpack("q6f", packed)]
        if not (names := self._laws[0].signal_names if self._laws else ()):
            return ticks
        published = ffi.new("struct law_trace[]", count)
        lib.loop_read_law_traces(self.handle, published, count)
        return [
            tick._replace(signals=dict(zip(names, law.signal, strict=False)))
            for tick, law in zip(ticks, published, strict=True)
        ]

    def progress(self) -> Progress:
        return read_progress(self._raw_report)

    def restore(self, progress: Progress, block: Segments | None = None) -> None:
        """Before the clock starts. Raises ValueError if the position is not in this recipe, or in its `block`."""
        if block:
            self.segments = block
            self.send_block(block)
        self.segments.check(progress.position)
        report = as_report(progress)
        self._raw_report[0] = report[0]
        self.report = Report._make(_unpack_report(self._report_bytes))
        lib.loop_restore(self.handle, report)


def _stage(bench: Bench, index: int, law: BuiltLaw) -> dict[str, object]:
    """`stage.max_duty` is the converter's. A discharger may be driven fully."""
    discharger = bench.discharger if index else None
    return {
        "law": law.interface,
        "first_drive": index,
        "drive_count": discharger.drives if discharger else 1,
        "max_duty": 1.0 if discharger else bench.stage.max_duty,
    }
