"""The supervisor's view of the cells: their estimates, their balancing, and their columns in the log."""

import math
from collections.abc import Sequence

from controller.common.known_soc import is_soc_known, largest_std
from controller.config.setup import Setup
from controller.core import report as tick
from controller.core.ports import Readings
from controller.core.report import Report
from controller.core.segments import Segments
from controller.core.tick_events import StepLeft
from controller.plan import Signal, watches
from controller.records import headings
from controller.records.checkpoint import SupervisorState
from controller.records.events import Event, StepEnd
from controller.records.summary import PackResults
from controller.runtime.balancing.balancer import Balancer, BleedReport
from controller.runtime.requests import BleedToggle, PackRequest
from controller.runtime.soc_ends import SocEnds
from controller.runtime.standby.monitor import StandbyMonitor, is_monitored
from controller.runtime.standby.watch import BatteryWatch
from controller.runtime.tracker import Tracker

_IMPLAUSIBLE_SHARE = 1.2  # of a cell's upper limit; a higher reading comes from an open tap


class Pack:
    """`request` and `bleeds` are the outcome of the last call of `follow`."""

    def __init__(self, setup: Setup, segments: Segments, hot_degC: float, has_temperature: bool) -> None:
        bench = setup.bench
        self._segments, self._has_taps = segments, bench.taps
        self._has_temperature = has_temperature
        self._method = bench.estimator.method_for(setup.cell)
        self.tracker = None if self._method == "none" else Tracker(setup)
        self._soc_ends = SocEnds(setup, self.tracker, segments) if self.tracker else None
        self.balancer = Balancer(setup, self.tracker, hot_degC) if bench.balancing.bleed_Ohm else None
        estimators = self.tracker.estimators if self.tracker else []
        self.watch = BatteryWatch(setup, estimators) if bench.monitor else None
        self.standby = self.watch or (StandbyMonitor(setup, estimators) if is_monitored(setup) else None)
        self._is_soc_watched = setup.program is not None or watches(segments.items, Signal.SOC, Signal.SPREAD)
        self._nothing_bled_As = [0.0] * bench.cells
        self._implausible_V = _IMPLAUSIBLE_SHARE * setup.cell.limits.voltage_V[1]

        self._is_fast, self._ordinary_s = setup.is_fast, 1 / bench.loop.supervisor_rate_Hz
        self._time_s = 0.0
        self._earlier: tuple[float, tuple[float, ...]] = (0.0, ())  # the time and the row values a period ago

        self.cell_V: tuple[float, ...] = ()
        self.request = PackRequest(math.nan, math.nan)  # no SOC is known before the first estimate
        self.bleeds: BleedReport | None = None

        self.columns = [headings.SOC] if self.tracker else []
        of_each_cell = [headings.VOLTAGE, *self.columns, *([headings.BLEED] if self.balancer else [])]
        if self.standby and self.standby.counters:
            self.columns.append(headings.TIME_LEFT)
        if self.watch:
            self.columns += [headings.CHARGER_CURRENT, headings.LOAD_CURRENT]
        if bench.taps:
            self.columns += [f"Cell {k + 1} {kind}" for kind in of_each_cell for k in range(bench.cells)]
        self._is_smooth = [name.endswith((headings.SOC, headings.VOLTAGE)) for name in self.columns]

    def follow(self, report: Report, readings: Readings, toggle: BleedToggle) -> Sequence[Event]:
        """Once in each period. `toggle` is what the test of the bleed switches last asked for."""
        if self._is_fast:
            self._earlier, self._time_s = (self._time_s, self.row_values()), report.time_s
        self.cell_V = cell_V = readings.cell_V
        tracker, balancer = self.tracker, self.balancer
        events: list[Event] = []
        # A reading that may be false must not reach an estimate, because a resumed run goes on from that.
        is_trusted = report.state != tick.TRIPPED and not (cell_V and max(cell_V) > self._implausible_V)
        if self._is_fast and balancer:  # the estimates must not lag a whole stretched period of bleeding
            balancer.account(report.time_s, readings)
        bled_As = balancer.bled_As if balancer else self._nothing_bled_As
        # A bench reports one temperature, that of its hottest cell.
        degC = readings.temperature_degC if self._has_temperature else math.nan
        is_updated = is_trusted and tracker and tracker.follow(report, cell_V, bled_As, degC)
        if is_updated and self._soc_ends:
            events += self._soc_ends.follow(report)
        # The estimate can settle between two updates, and the spread is unknown until it has.
        if self._is_soc_watched and (is_updated or math.isnan(self.request.soc_spread)):
            self._request_soc()
        if self.watch:
            events += self.watch.watch(report, readings)
        if is_trusted and self.standby:
            events += self.standby.follow(report)
            self.request = self.request._replace(sheds_load=self.standby.disconnected_at_V is not None)
        if self._has_taps:
            events += self._follow_cells(report, readings, toggle, is_trusted)
        return events

    def follow_block(self, segments: Segments) -> None:
        self._segments = segments
        if self._soc_ends:
            self._soc_ends.follow_block(segments)
        if self.balancer:
            self.balancer.aim_for(tuple(segments.items))

    def follow_step_end(self, event: StepLeft, record: StepEnd) -> Sequence[Event]:
        """Completes the step's `record` with what is known of the SOC."""
        events: list[Event] = []
        if self._soc_ends:
            events += self._soc_ends.follow_step_end(event, record)
        if self._is_soc_watched:
            self._request_soc()
        if self.balancer:
            events += self.balancer.follow_step_end(record)
        return [*events, *(self.standby.follow_step_end(record) if self.standby else ())]

    @property
    def soc_std(self) -> float | None:
        return largest_std(self.tracker.soc_std) if self.tracker else None

    def row_values(self) -> tuple[float, ...]:
        """For `columns`. The pack's SOC is the mean of its cells'."""
        soc = self.tracker.soc if self.tracker else []
        of_pack: tuple[float, ...] = (sum(soc) / len(soc),) if soc else ()
        if self.standby and self.standby.counters:
            of_pack += (math.nan if (left_s := self.standby.time_left_s) is None else round(left_s),)
        if self.watch:
            of_pack += (self.watch.charger_A, self.watch.load_A)
        if not self._has_taps:
            return of_pack
        return (*of_pack, *self.cell_V, *soc, *(self.balancer.bleeding if self.balancer else ()))

    def row_rates(self) -> tuple[float, ...]:
        """How fast `row_values` moved over a stretched period, so that its rows need not all have the last ones."""
        earlier_s, earlier = self._earlier
        if (elapsed_s := self._time_s - earlier_s) < 1.5 * self._ordinary_s:
            return ()
        values = self.row_values()
        if len(earlier) != len(values):
            return ()
        return tuple(
            (now - before) / elapsed_s if is_smooth else 0.0
            for before, now, is_smooth in zip(earlier, values, self._is_smooth, strict=True)
        )

    def results(self, *, is_final: bool) -> PackResults:
        results: PackResults = {"balancing": self.balancer.results()} if self.balancer else {}
        if self._has_taps:
            results["cell_voltage_V"] = [round(voltage_V, 4) for voltage_V in self.cell_V]
        if self.standby:
            results["disconnected_at_V"] = self.standby.disconnected_at_V
        if self.tracker:
            soc_std = [estimator.soc_std for estimator in self.tracker.estimators]
            results["estimate"] = {
                "method": self._method,
                "soc": self.tracker.soc.copy(),
                "soc_std": soc_std,
                "doubt": soc_std,
                "soc_known": [is_soc_known(cell_std) for cell_std in soc_std],
                "findings": [estimator.findings() for estimator in self.tracker.estimators],
            }
            if health := self.tracker.health(is_final=is_final):
                results["health"] = health
        return results

    def restore(self, state: SupervisorState) -> None:
        if self.tracker and state.tracker:
            self.tracker.restore(state.tracker)
        if self.balancer and state.balancer:
            self.balancer.restore(state.balancer)
        if self.standby and state.standby:
            self.standby.restore(state.standby)

    def _request_soc(self) -> None:
        if (tracker := self.tracker) and (ends := self._soc_ends):
            is_settled = self.balancer.is_settled() if self.balancer else is_soc_known(self.soc_std)
            spread = max(tracker.soc) - min(tracker.soc) if is_settled else math.nan
            self.request = PackRequest(ends.highest, ends.lowest, spread, *self.request[3:])

    def _follow_cells(
        self, report: Report, readings: Readings, toggle: BleedToggle, is_trusted: bool
    ) -> Sequence[Event]:
        spread_V = max(self.cell_V) - min(self.cell_V) if is_trusted else self.request.voltage_spread_V
        if not (balancer := self.balancer):
            self.request = self.request._replace(voltage_spread_V=spread_V)
            return ()
        is_running_step = is_trusted and report.state == tick.RUNNING and report.is_in_step
        may_bleed = is_running_step and self._segments.step(report.segment).balances
        balancer.levels = may_bleed and self._segments.step(report.segment).levels
        has_switched = balancer.follow(report.time_s, readings, toggle, may_bleed, report.current_A)
        self.request = PackRequest(
            *self.request[:3],
            spread_V,
            balancer.is_balanced,
            balancer.closed_mask,
            self.request.sheds_load,
            balancer.prolongs_hold,
        )
        self.bleeds = balancer.report(self.cell_V)
        warnings = balancer.new_warnings(report.time_s) if may_bleed else ()
        if not has_switched:
            return warnings
        bleeding = [k + 1 for k, is_on in enumerate(balancer.bleeding) if is_on]
        return [*warnings, {"time_s": report.time_s, "event": "balance", "bleeding": bleeding}]
