"""Finds a cell that loses more charge than the measured current and bleeding explain."""

import math
from collections.abc import Sequence
from statistics import median

from controller.config.overpotential import discharge_drop_V, nonlinear_model
from controller.config.setup import Setup
from controller.estimation.circuit import circuit_of
from controller.runtime.protection.table import Fault, FaultTable

_EVERY_S = 10.0
_MARGIN_V = 0.003
_LFP_HYSTERESIS_V = 0.025  # each way. A real LFP cell has about this much, whether or not its file says so
_FLOW_SHARE = 0.5  # of the charge that passes, which a cell worn to 2/3 of its rating explains
_DROP_SHARE = (
    5.0  # times the drop on the series resistance, by which a worn cell's polarisation may hide the OCV
)
_RELAX_S = 600.0


class LeakWatch:
    """Keeps a lower bound of each cell's SOC, from its earlier voltages and the charge that has moved since.

    A cell whose present voltage puts it below that bound has lost charge.
    """

    def __init__(self, setup: Setup, table: FaultTable) -> None:
        cell, self._table = setup.cell, table
        self._circuit, self._capacity_As = circuit_of(cell), 3600 * cell.capacity_Ah
        self._drop_Ohm = _DROP_SHARE * cell.resistance_Ohm
        hysteresis = cell.model.hysteresis if cell.model else None
        least_V = _LFP_HYSTERESIS_V if cell.chemistry == "lfp" else 0.0
        self._margin_V = _MARGIN_V + max(hysteresis.voltage_V.at(0.5) if hysteresis else 0.0, least_V)
        self._model = nonlinear_model(cell)
        self._min_soc = [0.0] * setup.bench.cells
        self._bled_As: Sequence[float] = ()
        self._time_s = self._net_As = self._passed_As = self._recent_A = 0.0
        self._checked_s, self._checked_As = -math.inf, 0.0

    def check(
        self,
        time_s: float,
        net_As: float,
        current_A: float,
        cell_V: Sequence[float],
        bled_As: Sequence[float],
        temperature_degC: float = math.nan,
    ) -> Fault | None:
        self._passed_As += abs(net_As - self._net_As)
        self._recent_A = max(self._recent_A * math.exp((self._time_s - time_s) / _RELAX_S), abs(current_A))
        self._time_s, self._net_As = time_s, net_As
        if (elapsed_s := time_s - self._checked_s) < _EVERY_S:
            return None
        moved_As = net_As - self._checked_As - _FLOW_SHARE * self._passed_As
        missing = []
        for k, voltage_V in enumerate(cell_V):
            own_As = bled_As[k] - self._bled_As[k] if self._bled_As else 0.0
            size_A = self._recent_A + own_As / elapsed_s
            model_V = (
                discharge_drop_V(self._model, temperature_degC, voltage_V, size_A) if self._model else 0.0
            )
            margin_V = self._margin_V + max(self._drop_Ohm * size_A, model_V)
            counted = self._min_soc[k] + (moved_As - (1 + _FLOW_SHARE) * own_As) / self._capacity_As
            low = self._circuit.soc_at(voltage_V - margin_V, 0.0)
            self._min_soc[k] = min(max(counted, low), 1.0) if self._bled_As else low
            missing.append(max(self._min_soc[k] - self._circuit.soc_at(voltage_V + margin_V, 0.0), 0.0))
        self._checked_s, self._checked_As, self._passed_As, self._bled_As = time_s, net_As, 0.0, list(bled_As)
        k = missing.index(max(missing))
        # A loss that all cells show is an error of the model, and is not counted.
        lost = missing.pop(k) - median(missing)
        if lost > self._table["cell-leak"].threshold:
            return self._table.fault("cell-leak", time_s, lost, str(k + 1))
        return None
