"""The supervisor's protection pass. It only finds faults: the lifecycle acts on them."""

import math
from collections.abc import Callable, Sequence

from controller.config.setup import Setup
from controller.core import report as tick
from controller.core.loop import Trace
from controller.core.ports import Readings
from controller.core.report import FaultCode, Report, TickFault
from controller.core.segments import Segments
from controller.estimation import Estimator
from controller.parsing.units import S_PER_HOUR
from controller.plan import Signal, Step, walk, watches
from controller.records.checkpoint import LastReading, ProtectionState
from controller.runtime.balancing.balancer import BleedReport
from controller.runtime.protection.before_power import IdleReading, check_before_power, is_stray_current
from controller.runtime.protection.behaviour import BehaviourWatch
from controller.runtime.protection.charge_limit import ChargeLimit
from controller.runtime.protection.collapse import CollapseWatch
from controller.runtime.protection.missed_peak import MissedPeakWatch
from controller.runtime.protection.pack import PackWatch
from controller.runtime.protection.table import Fault, FaultTable
from controller.runtime.protection.temperature_rise import TemperatureRise
from controller.runtime.protection.thermal import (
    DISCHARGE_CREDIT,
    FLOAT_C,
    NICKEL_DISCHARGE_CREDIT,
    ThermalWatch,
)
from controller.runtime.protection.tick_faults import FAULT_NAMES, diagnose
from controller.runtime.requests import ProtectionRequest


class Protector:
    """`request` and `temperature_degC` are the outcome of the last call of `check`."""

    def __init__(self, setup: Setup, table: FaultTable, estimators: Sequence[Estimator] = ()) -> None:
        self._setup, self.table = setup, table
        is_nickel = setup.cell.typical is not None and setup.cell.typical.family == "nickel"
        credit = NICKEL_DISCHARGE_CREDIT if is_nickel else DISCHARGE_CREDIT
        self._thermal = ThermalWatch(table, 1 / setup.bench.loop.supervisor_rate_Hz, setup.is_fast, credit)
        self._missed_peak = MissedPeakWatch(setup, table) if is_nickel else None
        may_watch_rise = setup.program or watches(walk(setup.plan.steps), Signal.TEMPERATURE_RISE)
        self._rise = TemperatureRise() if may_watch_rise else None
        self._float_A = FLOAT_C * setup.cell.capacity_Ah if setup.cell.chemistry == "lead-acid" else 0.0
        self._pack = PackWatch(setup, table)
        self._collapse = CollapseWatch(setup, table) if setup.cell.is_lithium else None
        self._behaviour = BehaviourWatch(setup, table) if setup.cell.is_lithium else None
        self._coldest_degC, self._warmest_degC = setup.cell.charge_window_degC
        charge_table = setup.cell.limits.charge_table
        self._charge_limit = ChargeLimit(setup, charge_table, table, estimators) if charge_table else None
        first = next(iter(setup.plan.steps), None)
        self._precharge_V = first.lowest_V if isinstance(first, Step) else None
        self.request = ProtectionRequest(self._precharge_V or setup.plan.limits.min_voltage_V)
        if setup.bench.monitor:  # a flat battery is disconnected, and still watched
            self.request = ProtectionRequest(-math.inf)
        self.temperature_degC = 0.0
        self._last_reading: LastReading | None = None
        self._driven_A = self._running_V = 0.0

    @property
    def max_temperature_degC(self) -> float | None:
        return self._thermal.max_temperature_degC

    @property
    def check_due_in_s(self) -> float:
        """For a fast simulation: how long the next period may be. A suspicion is followed up in ordinary ones."""
        if self._pack.is_suspicious or (self._behaviour and self._behaviour.is_suspicious):
            return 0.0
        return min(
            self._thermal.check_due_in_s,
            self._rise.due_in_s if self._rise else math.inf,
            self._charge_limit.check_due_in_s if self._charge_limit else math.inf,
        )

    def check(self, report: Report, readings: Readings, bleeds: BleedReport | None) -> Sequence[Fault]:
        """Once in each period. Of several faults, the likeliest cause comes first."""
        faults = self._check_heat_and_charge(report, readings, bleeds)
        self.temperature_degC = temperature_degC = self._thermal.temperature_degC
        if self._rise or self._missed_peak:
            faults = [*faults, *self._follow_end_of_charge(report)]

        if self._pack.is_needed:
            faults = [
                *faults,
                *self._pack.check(report, readings, bleeds, temperature_degC, self.request.min_V),
            ]
            self.request = self.request._replace(
                shifts=self._pack.shifts, bleed_toggle=self._pack.bleed_toggle
            )
        if (
            self._collapse
            and (short := self._collapse.check(report, temperature_degC))
            and not self._is_explained(report)
        ):
            faults = [short, *faults]
        current_scale = self._thermal.current_scale
        if (behaviour := self._behaviour) and report.state <= tick.PAUSED:
            is_bleeding = bool(bleeds and bleeds.mask)
            if misfit := behaviour.check(report, readings.cell_V, self._thermal.filled_Ah, is_bleeding):
                faults = [*faults, misfit]
            current_scale *= behaviour.current_scale
        if self._charge_limit:
            faults = [*faults, *self._follow_charge_table(self._charge_limit, report, readings)]
        if self._precharge_V and report.segment > 0:
            self.end_precharge()

        if report.state == tick.RUNNING:
            self._driven_A, self._running_V = report.reference_A or self._driven_A, report.filtered_V
        elif report.state == tick.WAITING and (
            refusal := self._check_idle(report, readings, self._last_reading)
        ):
            faults = [refusal, *faults]
        if readings.fault:
            name, detail = readings.fault
            faults = [self.table.fault(name, report.time_s, detail=detail), *faults]

        bars_charge = not self._coldest_degC <= temperature_degC <= self._warmest_degC
        if bars_charge != self.request.bars_charge or current_scale != self.request.current_scale:
            self.request = self.request._replace(bars_charge=bars_charge, current_scale=current_scale)
        return faults

    def end_precharge(self) -> None:
        """The cell's own lower limit holds again."""
        if self._precharge_V:
            self.request = self.request._replace(min_V=self._setup.plan.limits.min_voltage_V)
        self._precharge_V = None

    def check_before_retry(self, report: Report, readings: Readings, cause: Fault) -> Fault | None:
        """What stands in the way of a retry. If nothing does, each fault has its whole persistence again."""
        if readings.fault:
            return self.table.fault(readings.fault[0], report.time_s, detail=readings.fault[1])
        if refusal := self._check_idle(report, readings, None):
            return refusal
        if cause.name == "charge-temperature" and self.request.bars_charge:
            return cause
        if cause.name == "charge-table" and self._charge_limit and self._charge_limit.still_forbids:
            return cause
        self._thermal.clear()
        return None

    def diagnose(
        self, latched: TickFault, traces: list[Trace], segments: Segments, port_error: Callable[[], str]
    ) -> Fault:
        """The fault that the tick latched, named by its cause where the black box shows one."""
        if latched.code in (FaultCode.SAMPLE, FaultCode.OUTPUT):
            return self.table.fault(FAULT_NAMES[latched.code], latched.time_s, detail=port_error())
        return diagnose(latched, traces, segments, self._setup, self.table)

    def state(self, report: Report) -> ProtectionState:
        if report.state == tick.TRIPPED:  # a sensor may have failed, so go by the last period before the trip
            last = LastReading(self._running_V, self._driven_A) if self._running_V else self._last_reading
        elif report.state == tick.WAITING:
            last = self._last_reading
        else:
            last = LastReading(report.filtered_V, self._driven_A)
        thermal, scale = self._thermal, self._behaviour.current_scale if self._behaviour else 1.0
        return ProtectionState(thermal.net_Ah, thermal.filled_Ah, thermal.max_temperature_degC, last, scale)

    def restore(self, state: ProtectionState) -> None:
        self._thermal.net_Ah, self._thermal.filled_Ah = state.net_Ah, state.filled_Ah
        self._thermal.max_temperature_degC = state.max_temperature_degC
        self._last_reading = state.last_reading
        self._driven_A = state.last_reading.current_A if state.last_reading else 0.0
        if self._behaviour:
            self._behaviour.restore(self._driven_A, state.small_cell_scale)

    def is_current_flowing(self, report: Report) -> bool:
        """By the period's last sample."""
        return is_stray_current(report.last_current_A, self._setup, self.table)

    def _follow_end_of_charge(self, report: Report) -> list[Fault]:
        """Measures the temperature's rise for the tick, and looks for a NiMH charge that missed its end."""
        if self._rise and self._rise.follow(report.clock_s, self.temperature_degC):
            self.request = self.request._replace(temperature_rise_K_per_min=self._rise.K_per_min)
        fault = self._missed_peak.check(report) if self._missed_peak else None
        return [fault] if fault else []

    def _follow_charge_table(self, limit: ChargeLimit, report: Report, readings: Readings) -> list[Fault]:
        span_degC = min(readings.coldest_degC, self.temperature_degC), self.temperature_degC
        faults = limit.check(report, span_degC, readings.cell_V)
        if limit.limit_A != self.request.charge_limit_A:
            self.request = self.request._replace(charge_limit_A=limit.limit_A)
        return faults

    def _check_heat_and_charge(
        self, report: Report, readings: Readings, bleeds: BleedReport | None
    ) -> Sequence[Fault]:
        net_Ah = report.net_charge_As / S_PER_HOUR
        if bleeds:  # charge that was bled from every cell has filled none
            net_Ah -= min(bleeds.bled_As) / S_PER_HOUR
        if self._float_A:
            self._thermal.allow_for_float(report, self._float_A)
        return self._thermal.check(report, readings.temperature_degC, net_Ah)

    def _is_explained(self, report: Report) -> bool:
        """Whether the tick has ended the run, and its black box will say why the voltage fell."""
        name = FAULT_NAMES.get(report.fault_code)
        return name is not None and not self.table[name].may_retry

    def _check_idle(self, report: Report, readings: Readings, last: LastReading | None) -> Fault | None:
        idle = IdleReading(
            report.current_A, report.voltage_V, report.terminal_V, report.bus_V, readings.temperature_degC
        )
        return check_before_power(idle, last, self.request.min_V, self._setup, self.table, report.time_s)
