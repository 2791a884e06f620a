"""Checks each cell and its taps, and works out how the cells' differences shift the tick's voltages."""

from collections.abc import Sequence
from itertools import pairwise

from controller.config.setup import Setup
from controller.core import report as tick
from controller.core.ports import Readings
from controller.core.report import Report
from controller.runtime.balancing.balancer import BleedReport
from controller.runtime.protection.bleed_test import BleedTest
from controller.runtime.protection.cell_steps import CellSteps
from controller.runtime.protection.leak import LeakWatch
from controller.runtime.protection.table import Fault, FaultTable
from controller.runtime.requests import BleedToggle, VoltageShifts

_REFERENCE_DEGC = 25.0


class PackWatch:
    """`shifts` and `bleed_toggle` are the outcome of the last call of `check`."""

    def __init__(self, setup: Setup, table: FaultTable) -> None:
        bench, cell, plan = setup.bench, setup.cell, setup.plan
        self._table, self._count = table, bench.cells
        self._max_cell_V = table["cell-over-voltage"].threshold
        self._V_per_K = cell.compensation_V_per_K * bench.cells
        # The cold may raise the charge voltage only as far as any set-point may go.
        highest_V = plan.limits.max_voltage_V - bench.headroom.voltage_V * bench.cells
        self._max_compensation_V = max(highest_V - cell.charge_voltage_V * bench.cells, 0.0)
        self.is_needed = bool(bench.taps or bench.discharger or self._V_per_K)
        self.shifts = VoltageShifts()

        self._steps = CellSteps(setup, table)
        is_balanced_pack = bench.balancing.bleed_Ohm and bench.cells > 1
        has_ocv = cell.model and cell.model.type == "ecm" and not cell.load
        self._leaks = LeakWatch(setup, table) if is_balanced_pack and has_ocv else None
        self._bleed_test = (
            BleedTest(table, bench.balancing.test_every_s, setup.is_fast) if is_balanced_pack else None
        )
        self._last_scan_V: Sequence[float] = ()
        self._scanned_s = self._agreed_s = 0.0

    @property
    def bleed_toggle(self) -> BleedToggle:
        return self._bleed_test.toggle if self._bleed_test else BleedToggle()

    @property
    def is_suspicious(self) -> bool:
        """Whether the taps disagree with the string, or the bleed switches are being tested."""
        return self._agreed_s < self._scanned_s or bool(self._bleed_test and self._bleed_test.is_running)

    def check(
        self,
        report: Report,
        readings: Readings,
        bleeds: BleedReport | None,
        temperature_degC: float,
        min_V: float,
    ) -> list[Fault]:
        """`min_V` is the lower limit of the whole string that is now in force."""
        faults, table = [], self._table
        if readings.sink_degC is not None and readings.sink_degC > table["heat-sink"].threshold:
            faults.append(table.fault("heat-sink", report.time_s, readings.sink_degC))
        compensation_V = round(self._V_per_K * (temperature_degC - _REFERENCE_DEGC), 4)
        compensation_V = min(compensation_V, self._max_compensation_V) if self._V_per_K else 0.0
        if not (cell_V := readings.cell_V):
            self.shifts = VoltageShifts(0.0, 0.0, compensation_V)
            return faults

        # The taps are read with the bleeds off, and the string with them on.
        string_V = sum(cell_V) - (bleeds.drop_V if bleeds else 0.0)
        self.shifts = VoltageShifts(
            self._count * max(cell_V) - string_V, string_V - self._count * min(cell_V), compensation_V
        )
        min_cell_V = min_V / self._count
        fault = self._check_taps(report, cell_V, string_V, min_cell_V)
        fault = fault or self._check_limits(report.time_s, cell_V, min_cell_V)
        if not fault and cell_V is not self._last_scan_V:
            fault = self._check_new_scan(report, cell_V, bleeds, temperature_degC)
        self._last_scan_V = cell_V
        return [*faults, fault] if fault else faults

    def _check_taps(
        self, report: Report, cell_V: Sequence[float], string_V: float, min_cell_V: float
    ) -> Fault | None:
        table, time_s = self._table, report.time_s
        if cell_V is not self._last_scan_V:
            self._scanned_s = report.clock_s
        if report.clock_s - self._scanned_s > table["taps-stale"].threshold:
            return table.fault("taps-stale", time_s)
        if max(cell_V) > self._max_cell_V:
            # An open tap floats, so one of its two cells reads too high and the other too low.
            for k, pair_V in enumerate(pairwise(cell_V), 1):
                if max(pair_V) > self._max_cell_V and min(pair_V) < min_cell_V:
                    return table.fault("tap-open", time_s, detail=f"C{k}, between cell {k} and cell {k + 1}")
        rule = table["taps-mismatch"]
        mismatch_V = max(string_V - report.max_voltage_V, report.min_voltage_V - string_V)
        if mismatch_V <= rule.threshold or not self._last_scan_V:
            self._agreed_s = report.clock_s
        has_lasted = report.state == tick.WAITING or report.clock_s - self._agreed_s > rule.persistence_s
        if has_lasted and mismatch_V > rule.threshold:
            return table.fault("taps-mismatch", time_s, mismatch_V)
        return None

    def _check_limits(self, time_s: float, cell_V: Sequence[float], min_cell_V: float) -> Fault | None:
        if (high_V := max(cell_V)) > self._max_cell_V:
            return self._table.fault("cell-over-voltage", time_s, high_V, str(cell_V.index(high_V) + 1))
        if (low_V := min(cell_V)) < min_cell_V:
            return self._table.fault("cell-under-voltage", time_s, low_V, str(cell_V.index(low_V) + 1))
        return None

    def _check_new_scan(
        self, report: Report, cell_V: Sequence[float], bleeds: BleedReport | None, temperature_degC: float
    ) -> Fault | None:
        time_s, current_A = report.time_s, report.current_A
        mask = bleeds.mask if bleeds else 0
        self._steps.follow_switches(mask ^ self.bleed_toggle.toggled, temperature_degC)
        fault = self._steps.check(time_s, current_A, cell_V, mask)
        if not fault and bleeds and self._bleed_test:
            fault = self._bleed_test.check(time_s, sum(cell_V) - report.voltage_V, bleeds)
        if not fault and bleeds and self._leaks:
            fault = self._leaks.check(
                time_s, report.net_charge_As, current_A, cell_V, bleeds.bled_As, temperature_degC
            )
        return fault
