"""Finds a short that leaves a large cell inside its voltage limits, where it would pass for an empty one."""

import math

from controller.config.setup import Setup
from controller.core.report import Report
from controller.runtime.protection.table import Fault, FaultTable

_KEPT_SHARE = 0.9  # a sound cell keeps this share of its voltage from one period to the next
_WORST_RESISTANCE_RATIO = 10.0  # of a cold and aged cell to its model


class CollapseWatch:
    def __init__(self, setup: Setup, table: FaultTable) -> None:
        self._table = table
        self._worst_Ohm = _WORST_RESISTANCE_RATIO * setup.cell.resistance_Ohm * setup.bench.cells
        self._floor_V, self._earlier_A = -math.inf, 0.0

    def check(self, report: Report) -> Fault | None:
        floor_V, earlier_A, low_V = self._floor_V, self._earlier_A, report.min_voltage_V
        self._floor_V, self._earlier_A = _KEPT_SHARE * report.voltage_V, report.max_current_A
        if low_V >= floor_V:
            return None
        if low_V >= floor_V - self._worst_Ohm * max(earlier_A - report.min_current_A, 0):
            return None  # a fall of the current explains it
        return self._table.fault("cell-short", report.time_s, low_V)
