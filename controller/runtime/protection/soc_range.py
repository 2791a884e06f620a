"""Where each cell's state of charge (SOC) may lie, for a limit that depends on it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from controller.config.setup import Setup
from controller.config.typical_model import with_typical_model
from controller.core.report import Report
from controller.estimation import Estimator, circuit_of, may_decide
from controller.parsing.units import S_PER_HOUR

_SIGMAS = 3
_UNSTATED_ERROR = 0.05  # of an estimator that gives no standard deviation
_OCV_ERROR_V = 0.03  # for each cell: hysteresis, and the difference from its chemistry's typical curve
_RELAXATION_S = 300.0
_REST_S = 600.0  # after a charge, before the voltage is believed again
_FADED_SHARE = 0.8  # of its rating, which a cell may be down to
_IDLE_C = 0.005


class SocRange(NamedTuple):
    lowest: float
    likeliest: float
    highest: float


class SocRanges:
    """From the estimators. Without one that may decide, from the voltage before a charge and the charge since.

    The voltage during a charge is not used: it falls when the current is lowered, which would raise the limit again.
    """

    def __init__(self, setup: Setup, estimators: Sequence[Estimator]) -> None:
        self._estimators = estimators if may_decide(setup.bench.estimator, setup.cell) else ()
        self._cell, self._series = with_typical_model(setup.cell), setup.bench.cells
        self._idle_A = max(_IDLE_C * setup.cell.capacity_Ah, setup.bench.sensors.current.noise)
        self._by_voltage: list[SocRange] = []
        self._read_As = self._clock_s = 0.0
        self._charged_s = -math.inf
        self._discharge_A = 0.0  # the largest of late, which fades as the cell relaxes

    def follow(self, report: Report, cell_V: Sequence[float]) -> list[SocRange]:
        if self._estimators:
            return [_around(estimator) for estimator in self._estimators]
        elapsed_s, self._clock_s = report.clock_s - self._clock_s, report.clock_s
        self._discharge_A = max(self._discharge_A * math.exp(-elapsed_s / _RELAXATION_S), -report.current_A)
        if report.max_current_A > self._idle_A and report.reference_A > 0:
            self._charged_s = report.clock_s
        if not self._by_voltage or report.clock_s - self._charged_s > _REST_S:
            voltages_V = (min(cell_V), max(cell_V)) if cell_V else (report.voltage_V / self._series,)
            self._by_voltage = [self._at_voltage(voltage_V, report.current_A) for voltage_V in voltages_V]
            self._read_As = report.net_charge_As
        moved = (report.net_charge_As - self._read_As) / S_PER_HOUR / self._cell.capacity_Ah
        least, most = sorted((moved, moved / _FADED_SHARE))
        return [SocRange(low + least, middle + moved, high + most) for low, middle, high in self._by_voltage]

    def _at_voltage(self, voltage_V: float, current_A: float) -> SocRange:
        """The slow part of a discharge's voltage drop is taken to be at most as large as the fast part."""
        circuit, error_V = circuit_of(self._cell), _OCV_ERROR_V * self._cell.cells_in_block
        lowest = circuit.soc_at(voltage_V - error_V, current_A)
        highest = circuit.soc_at(
            voltage_V + error_V + self._cell.resistance_Ohm * self._discharge_A, current_A
        )
        return SocRange(lowest, (lowest + highest) / 2, highest)


def _around(estimator: Estimator) -> SocRange:
    error = _UNSTATED_ERROR if estimator.soc_std is None else _SIGMAS * estimator.soc_std
    return SocRange(estimator.soc - error, estimator.soc, estimator.soc + error)
