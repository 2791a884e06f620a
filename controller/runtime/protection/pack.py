"""What the slow readings mean for the tick's voltages, and what is wrong with a cell or its taps."""

from collections.abc import Sequence
from itertools import pairwise

from controller.config.setup import Setup
from controller.core import NS_PER_S, lib
from controller.core.loop import Loop
from controller.core.ports import Readings
from controller.runtime.balancing.balancer import Balancer
from controller.runtime.protection.bleed_test import BleedTest
from controller.runtime.protection.cell_steps import CellSteps
from controller.runtime.protection.leak import LeakWatch
from controller.runtime.protection.table import Fault, FaultTable

_REFERENCE_DEGC = 25.0


class PackWatch:
    def __init__(self, setup: Setup, table: FaultTable, loop: Loop, balancer: Balancer | None) -> None:
        bench, cell, plan = setup.bench, setup.cell, setup.plan
        self._table, self._steering, self._shifts = table, loop.steering, loop.steering.shifts
        self._report, self._balancer, self._count = loop.report, balancer, bench.cells
        self._highest_V = table["cell-over-voltage"].threshold
        self._V_per_K = cell.compensation_V_per_K * bench.cells
        # The cold may raise the charge voltage only as far as any set-point may go.
        highest_V = plan.limits.max_voltage_V - bench.headroom.voltage_V * bench.cells
        self._most_compensation_V = max(highest_V - cell.charge_voltage_V * bench.cells, 0.0)
        self.is_needed = bool(bench.taps or bench.discharger or self._V_per_K)
        self._steps = CellSteps(setup, table)
        has_ocv = cell.model and cell.model.type == "ecm" and not cell.load
        self._leaks = LeakWatch(setup, table) if balancer and has_ocv and bench.cells > 1 else None
        self._bleeds = BleedTest(table, balancer) if balancer and bench.cells > 1 else None
        self._cell_V: Sequence[float] = ()
        self._scanned_s = self._agreed_s = 0.0

    def check(self, readings: Readings, temperature_degC: float, time_s: float) -> list[Fault]:
        """Sets the steering's shifts, too."""
        faults, table, shifts = [], self._table, self._shifts
        if self._V_per_K:
            wanted_V = round(self._V_per_K * (temperature_degC - _REFERENCE_DEGC), 4)
            shifts.compensation_V = min(wanted_V, self._most_compensation_V)
        if readings.sink_degC is not None and readings.sink_degC > table["heat-sink"].threshold:
            faults.append(table.fault("heat-sink", time_s, readings.sink_degC))
        if cell_V := readings.cell_V:
            # The taps are read with the bleeds off, and the string with them on.
            string_V = sum(cell_V) - (self._balancer.drop_V(cell_V) if self._balancer else 0.0)
            shifts.highest_V = self._count * max(cell_V) - string_V
            shifts.lowest_V = string_V - self._count * min(cell_V)
            fault = self._check_taps(cell_V, string_V, time_s) or self._check_cells(cell_V, time_s)
            faults += [fault] if fault else []
            self._cell_V = cell_V
        return faults

    def _check_taps(self, cell_V: Sequence[float], string_V: float, time_s: float) -> Fault | None:
        report, table = self._report, self._table
        clock_s = report.clock_ns / NS_PER_S
        if cell_V is not self._cell_V:
            self._scanned_s = clock_s
        if clock_s - self._scanned_s > table["taps-stale"].threshold:
            return table.fault("taps-stale", time_s)
        if max(cell_V) > self._highest_V:
            for k, pair_V in enumerate(pairwise(cell_V), 1):
                if max(pair_V) > self._highest_V and min(pair_V) < self._steering.min_V / self._count:
                    return table.fault("tap-open", time_s, detail=f"C{k}, between cell {k} and cell {k + 1}")
        channel, rule = lib.INPUT_VOLTAGE, table["taps-mismatch"]
        apart_V = max(string_V - report.highest[channel], report.lowest[channel] - string_V)
        if apart_V <= rule.threshold or not self._cell_V:
            self._agreed_s = clock_s
        is_due = report.state == lib.LOOP_WAITING or clock_s - self._agreed_s > rule.persistence_s
        return table.fault("taps-mismatch", time_s, apart_V) if is_due and apart_V > rule.threshold else None

    def _check_cells(self, cell_V: Sequence[float], time_s: float) -> Fault | None:
        report, table, balancer = self._report, self._table, self._balancer
        if (high_V := max(cell_V)) > self._highest_V:
            return table.fault("cell-over-voltage", time_s, high_V, str(cell_V.index(high_V) + 1))
        if (low_V := min(cell_V)) < self._steering.min_V / self._count:
            return table.fault("cell-under-voltage", time_s, low_V, str(cell_V.index(low_V) + 1))
        if cell_V is self._cell_V:
            return None
        current_A = report.mean[lib.INPUT_CURRENT]
        fault = self._steps.check(time_s, current_A, cell_V, balancer.mask if balancer else 0)
        if self._bleeds and not fault:
            fault = self._bleeds.check(time_s, sum(cell_V) - report.mean[lib.INPUT_VOLTAGE])
        if fault or not (balancer and self._leaks):
            return fault
        return self._leaks.check(
            time_s, report.signal[lib.SIGNAL_CHARGE], current_A, cell_V, balancer.bled_As
        )
