"""Python's part of a run: one pass for each report of the tick, on the bench's clock alone."""

import math
from collections.abc import Callable
from typing import cast

from controller.common.known_soc import is_soc_known
from controller.config.setup import Setup
from controller.core.clocks import LongStepClock, SteppedClock
from controller.core.loop import Loop, Trace, without_temperature
from controller.core.ports import Backend, Clock, HasPanel
from controller.core.realtime import WallClock
from controller.core.report import Report
from controller.core.tick_events import StepEntered, StepLeft, ToneFitted
from controller.errors import FAILED, INTERRUPTED, TRIPPED
from controller.laws import build_ideal_laws, build_laws
from controller.laws.ladder import switch_warning
from controller.records.checkpoint import SupervisorState
from controller.records.events import Event, notice
from controller.records.status import Status
from controller.records.summary import Results, RunMode
from controller.runtime import step_events
from controller.runtime.block_feeder import BlockFeeder
from controller.runtime.cell_warnings import fit_warning, model_explains_resistance
from controller.runtime.impedance import impedance_event, is_negative_resistance
from controller.runtime.lifecycle import Lifecycle, State
from controller.runtime.missed_hold import MissedHolds
from controller.runtime.pace import Pace
from controller.runtime.pack import Pack
from controller.runtime.protection.protector import Protector
from controller.runtime.protection.table import Fault, fault_table
from controller.runtime.protection.tick_faults import guard_settings
from controller.runtime.recording.tally import LatestSteps, StepList, extremes, totals
from controller.runtime.requests import PackRequest, ProtectionRequest, merge_requests
from controller.runtime.sink import Rows, Sink
from controller.runtime.status import read_status
from controller.runtime.vetting.gate import require_vetted_law

_ENDED = State.ENDED


class _TallyingSink(Sink):
    """Passes everything on, and keeps the list of steps for the summary."""

    def __init__(self, sink: Sink, steps: StepList) -> None:
        self._sink, self.steps = sink, steps

    def add_rows(self, rows: Rows) -> None:
        self._sink.add_rows(rows)

    def add_event(self, event: Event) -> None:
        self.steps.add_event(event)
        self._sink.add_event(event)

    def add_black_box(self, traces: list[Trace]) -> None:
        self._sink.add_black_box(traces)


class Supervisor:
    """Wires the tick, the protection, the pack and the lifecycle together. `drive` runs them."""

    def __init__(self, setup: Setup, backend: Backend, mode: RunMode, sink: Sink | None = None) -> None:
        bench, timing = setup.bench, setup.bench.loop
        # Nothing is powered without a supervisor, so no way to the hardware leads round this.
        verdict = require_vetted_law(setup) if mode == "hardware" else None
        self._law_warnings = verdict.warnings if verdict else ()
        self.backend, self._bench = backend, bench
        self.sink = _TallyingSink(sink or Sink(), LatestSteps() if bench.monitor else StepList())
        self._panel = backend if isinstance(backend, HasPanel) else None
        self._laws = (build_ideal_laws if setup.is_fast else build_laws)(bench, setup.cell)
        self._table = fault_table(setup)
        self._resistance_Ohm = 0.0  # as the tick has measured it
        self.loop = Loop(setup, backend, self._laws, guard_settings(setup, self._table))
        self.clock: Clock
        self._pace: Pace | None = None
        if setup.is_fast:
            self.clock = clock = LongStepClock(self.loop, timing.rate_Hz)
            self._pace = Pace(setup, clock)
        elif mode == "simulated":
            self.clock = SteppedClock(self.loop, timing.rate_Hz)
        else:
            self.clock = WallClock(
                self.loop,
                timing,
                strict=mode == "hardware" and timing.needs_realtime_rights,
                asks_for_rights=not bench.monitor,
            )
        # A simulation has no ADC chip whose timing the impedance would have to be corrected for.
        self._adc = bench.hardware.adc if mode == "hardware" and bench.hardware else None
        # With no thermometer the protection goes by `ambient`, which must not pass for a measurement.
        self._has_temperature = mode != "hardware" or bench.has_thermometer
        self._cell, model = setup.cell, setup.cell.model
        self._watches_fit = bool(self._has_temperature and model and model.fitted_temperature_degC)
        self.pack = Pack(setup, self.loop.segments, self._table["hot"].threshold, self._has_temperature)
        self._clip_warnings, self._missed_holds = step_events.ClipWarnings(), MissedHolds(setup)
        self._protector = Protector(
            setup, self._table, self.pack.tracker.estimators if self.pack.tracker else ()
        )
        # The requests that the tick's input was last made from. In most periods neither changes.
        self._protection_request: ProtectionRequest | None = None
        self._pack_request: PackRequest | None = None
        self._feeder = setup.program and BlockFeeder(
            setup.program, setup, self.loop, self.sink, is_by_wall_clock=mode != "simulated"
        )
        self.lifecycle = Lifecycle(self.loop, self.clock, backend, self._protector, bench, self.sink)

    def drive(self, each_period: Callable[["Supervisor"], None] | None = None) -> None:
        """The one loop of runs, rehearsals and trials. However it ends, the output goes off first."""
        error = None
        try:
            for message in (*self._law_warnings, *self.clock.start()):
                self.sink.add_event(notice(self.time_s, "warning", message))
            while self.supervise():
                if each_period:
                    each_period(self)
        except Exception as failure:
            error = failure
            raise
        finally:
            self.lifecycle.shut_down(error)
            self._show_panel()

    def supervise(self) -> bool:
        """One period. Returns whether the run goes on."""
        loop, pack, protector = self.loop, self.pack, self._protector
        report = self.clock.await_report()
        if (feeder := self._feeder) and feeder.has_block_begun():
            pack.follow_block(loop.segments)
        readings = loop.read_slow_sensors(self.clock)

        events = pack.follow(report, readings, protector.request.bleed_toggle)
        faults = protector.check(report, readings, pack.bleeds)

        if protector.request is not self._protection_request or pack.request is not self._pack_request:
            self._protection_request, self._pack_request = protector.request, pack.request
            loop.set_input(merge_requests(protector.request, pack.request))
        loop.send_heartbeat(protector.temperature_degC)
        if pack.request.bleed_mask is not None:
            self.backend.bleed(pack.request.bleed_mask)

        if report.has_new_records:
            faults = [*faults, *self._take_records(report)]
        for event in events:
            self.sink.add_event(event)
        if readings.warning:
            self.sink.add_event(notice(report.time_s, "warning", readings.warning))
        if (
            self._watches_fit
            and not faults
            and (warning := fit_warning(self._cell, protector.temperature_degC))
        ):
            self._watches_fit = False
            self.sink.add_event(notice(report.time_s, "warning", warning))
        self.lifecycle.advance(report, readings, faults)
        if feeder:
            self.feed_block()
        if self._pace:
            self._pace.follow(report, readings, protector, pack.watch.due_in_s if pack.watch else math.inf)
        if self._panel:
            self._show_panel()
        return self.lifecycle.state is not _ENDED

    def feed_block(self) -> None:
        """Gives the tick its next block, if it waits for one and the program has one."""
        if self._feeder and not self.lifecycle.fault:
            self._feeder.feed(self.loop.report, self.trip)

    def trip(self, name: str, detail: str = "") -> None:
        """For a fault of the table that is found outside the supervisor, such as a full disk."""
        self.lifecycle.react(self._table.fault(name, self.time_s, detail=detail))

    @property
    def time_s(self) -> float:
        return self.loop.report.time_s

    @property
    def exit_status(self) -> int:
        if self.lifecycle.status in ("completed", "tripped"):
            return TRIPPED if self.lifecycle.status == "tripped" else 0
        return FAILED if self.lifecycle.fault else INTERRUPTED

    def status(self) -> Status:
        variables = self._feeder.variables if self._feeder else {}
        degC = self._protector.temperature_degC if self._has_temperature else math.nan
        return read_status(self.loop, self.pack, degC, variables)

    def results(self) -> Results:
        """Once the run has ended, they include the back end's."""
        lifecycle, fault, progress = self.lifecycle, self.lifecycle.fault, self.loop.progress()
        results: Results = {
            "status": lifecycle.status,
            "paused": lifecycle.state is State.PAUSED,
            "fault": {"name": fault.name, "time_s": fault.time_s, "message": fault.message}
            if fault
            else None,
            "off_warning": lifecycle.off_warning,
            "duration_s": self.time_s,
            "step_count": progress.position.step_count,
            "cycles": progress.position.cycle,
            "totals": totals(progress.throughput),
            "extremes": extremes(
                progress.samples, self._protector.max_temperature_degC if self._has_temperature else None
            ),
            "timing": self.clock.timing(),
            "gains": {
                name: gains for law in self._laws for name, gains in law.gains_on(self.loop.rung()).items()
            },
            "steps": self.sink.steps.copy(),
        }
        if self._feeder:
            results["variables"] = self._feeder.variables
        of_backend = self.backend.results() if lifecycle.state is _ENDED else {}
        of_pack = self.pack.results(is_final=lifecycle.state is _ENDED)
        return cast("Results", {**results, **of_pack, **of_backend})

    def state(self) -> SupervisorState:
        pack = self.pack
        return SupervisorState(
            self.loop.progress(),
            self.lifecycle.retries_left,
            self._protector.state(self.loop.report),
            pack.tracker.state() if pack.tracker else None,
            pack.balancer.state() if pack.balancer else None,
            pack.standby.state() if pack.standby else None,
            self._feeder.state() if self._feeder else None,
        )

    def restore(self, state: SupervisorState) -> None:
        """Before `drive`. Raises ValueError if the state does not fit the recipe or the bench."""
        block = self._feeder.restore(state.program) if self._feeder and state.program else None
        self.loop.restore(state.progress, block)
        self.pack.follow_block(self.loop.segments)
        self.lifecycle.retries_left = state.retries_left
        self._protector.restore(state.protection)
        if state.progress.position.step_count > 1:  # a later block counts its segments from 0 again
            self._protector.end_precharge()
        self.pack.restore(state)

    def _show_panel(self) -> None:
        pack, fault = self.pack, self.lifecycle.fault
        if self._panel and pack.watch:
            soc = pack.tracker.soc[0] if pack.tracker and is_soc_known(pack.soc_std) else None
            self._panel.show(pack.watch.panel(self.loop.report, soc, fault.name if fault else None))

    def _take_records(self, report: Report) -> list[Fault]:
        """Passes the tick's events and rows on. Returns the faults that they show."""
        faults = []
        for event in self.loop.take_events():
            if isinstance(event, StepEntered):
                self.sink.add_event(step_events.step_start(event))
            elif isinstance(event, StepLeft):
                ended = step_events.step_end(
                    event, "tripped" if report.fault_code else "stopped", self.pack.cell_V
                )
                if self._feeder:
                    self._feeder.follow_step(event)
                warnings = (*self._clip_warnings.after(event), *self._missed_holds.after(event))
                warnings += tuple(step_events.cut_sweep_warnings(event))
                for record in (ended, *warnings, *self.pack.follow_step_end(event, ended)):
                    self.sink.add_event(record)
            elif not event.step.measures_impedance:
                self.sink.add_event(step_events.tone_result(event))
            elif fault := self._record_impedance(event):
                faults.append(fault)
        if report.resistance_Ohm != self._resistance_Ohm:
            self._resistance_Ohm = report.resistance_Ohm
            message = switch_warning(self._laws[0], self.loop.rung(), report.resistance_Ohm)
            degC = self._protector.temperature_degC
            if message and not model_explains_resistance(self._cell, self._bench.cells, report, degC):
                self.sink.add_event(notice(report.time_s, "warning", message))
        step_fields = self.loop.segments.row_fields
        batches = self.loop.take_rows()
        for packed in batches if self._has_temperature else map(without_temperature, batches):
            values, rates = self.pack.row_values(), self.pack.row_rates()
            self.sink.add_rows(Rows(packed, step_fields, values, rates, report.time_s, self.pack.soc_std))
        return faults

    def _record_impedance(self, tone: ToneFitted) -> Fault | None:
        """No cell has a negative resistance. The tick's checks can miss a reversed sensor under a small sine."""
        event = impedance_event(tone, self._bench, self._adc)
        if event["event"] == "impedance" and is_negative_resistance(event):
            fault = self._table.fault("current-sensor-reversed", self.time_s, event["amplitude_A"])
            self.sink.add_event(notice(tone.time_s, "warning", f"No impedance. {fault.message}"))
            return fault
        self.sink.add_event(event)
        return None
