"""What the slow readings mean for the tick's voltages: the highest and lowest cell, and temperature."""

from controller.config.setup import Setup
from controller.core import CData
from controller.core.ports import Readings
from controller.protection.table import Fault, FaultTable

_REFERENCE_DEGC = 25.0


class PackWatch:
    def __init__(self, setup: Setup, table: FaultTable, steering: CData) -> None:
        bench, cell, plan = setup.bench, setup.cell, setup.plan
        self._table, self._steering, self._shifts = table, steering, steering.shifts
        self._count = bench.cells
        self._highest_V = table["cell-over-voltage"].threshold
        self._V_per_K = cell.compensation_V_per_K * bench.cells
        # The cold may raise the charge voltage only as far as any set-point may go.
        highest_V = plan.limits.max_voltage_V - bench.headroom.voltage_V * bench.cells
        self._most_compensation_V = max(highest_V - cell.charge_voltage_V * bench.cells, 0.0)
        self.is_needed = bool(bench.taps or bench.discharger or self._V_per_K)

    def check(self, readings: Readings, temperature_degC: float, time_s: float) -> list[Fault]:
        """Sets the steering's shifts, too."""
        faults, table, shifts = [], self._table, self._shifts
        if self._V_per_K:
            wanted_V = round(self._V_per_K * (temperature_degC - _REFERENCE_DEGC), 4)
            shifts.compensation_V = min(wanted_V, self._most_compensation_V)
        if readings.sink_degC is not None and readings.sink_degC > table["heat-sink"].threshold:
            faults.append(table.fault("heat-sink", time_s, readings.sink_degC))
        if cell_V := readings.cell_V:
            low_V, high_V, sum_V = min(cell_V), max(cell_V), sum(cell_V)
            shifts.highest_V, shifts.lowest_V = self._count * high_V - sum_V, sum_V - self._count * low_V
            if high_V > self._highest_V:
                faults.append(table.fault("cell-over-voltage", time_s, high_V, str(cell_V.index(high_V) + 1)))
            if low_V < self._steering.min_V / self._count:
                faults.append(table.fault("cell-under-voltage", time_s, low_V, str(cell_V.index(low_V) + 1)))
        return faults
