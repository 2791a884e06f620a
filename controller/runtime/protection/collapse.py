"""Finds a short that leaves a large cell inside its voltage limits, where it would pass for an empty one."""

import math

from controller.config.setup import Setup
from controller.core import CData, lib
from controller.runtime.protection.table import Fault, FaultTable

_CURRENT, _VOLTAGE = lib.INPUT_CURRENT, lib.INPUT_VOLTAGE
_KEPT_SHARE = 0.9  # of its voltage, from one period to the next
_COLD_AND_OLD = 10.0  # times the model's resistance


class CollapseWatch:
    def __init__(self, setup: Setup, table: FaultTable, report: CData) -> None:
        self._table, self._mean, self._lowest, self._highest = (
            table,
            report.mean,
            report.lowest,
            report.highest,
        )
        self._most_Ohm = _COLD_AND_OLD * setup.cell.resistance_Ohm * setup.bench.cells
        self._least_V, self._before_A = -math.inf, 0.0

    def check(self, time_s: float) -> Fault | None:
        least_V, before_A, low_V = self._least_V, self._before_A, self._lowest[_VOLTAGE]
        self._least_V, self._before_A = _KEPT_SHARE * self._mean[_VOLTAGE], self._highest[_CURRENT]
        if low_V >= least_V or low_V >= least_V - self._most_Ohm * max(before_A - self._lowest[_CURRENT], 0):
            return None
        return self._table.fault("cell-short", time_s, low_V)
