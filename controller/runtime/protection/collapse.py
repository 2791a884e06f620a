"""Finds a short that leaves a large cell inside its voltage limits, where it would pass for an empty one.

A sound cell's voltage falls from one period to the next only as far as its current explains. There are two
tests of that: a coarse one that holds even at a step of the current, and a fine one for a steady current.
"""

import math

from controller.config.overpotential import lowest_soc, nonlinear_model, step_drop_V
from controller.config.setup import Setup
from controller.core import report as tick
from controller.core.clocks import LONGEST_SKIP_S
from controller.core.report import Report
from controller.parsing.units import S_PER_HOUR
from controller.runtime.protection.table import Fault, FaultTable, reading_error

# For each test: the share of its voltage that a sound cell may lose, and its resistance over its file's.
_COARSE_SHARE, _COARSE_RESISTANCE = 0.1, 20.0
_FINE_SHARE, _FINE_RESISTANCE = 0.015, 40.0
_POLARISATION_S = 0.7  # for so long after a step, the fine test still allows for it
_EMPTY_SLOPE_V = (
    300.0  # for each unit of rated charge, at the very end of a cell with a third of its capacity
)


class CollapseWatch:
    def __init__(self, setup: Setup, table: FaultTable) -> None:
        bench, cell, period_s = setup.bench, setup.cell, 1 / setup.bench.loop.supervisor_rate_Hz
        self._table, self._string_Ohm = table, cell.resistance_Ohm * bench.cells
        self._margin_V = (
            2 * reading_error(bench.sensors.voltage)
            + _COARSE_RESISTANCE * self._string_Ohm * setup.max_bleed_A
        )
        # A fast simulation may reach a cell's knee within one skip.
        unseen_s = 2 * period_s + LONGEST_SKIP_S * setup.is_fast
        self._empty_Ohm = _EMPTY_SLOPE_V * bench.cells * unseen_s / (cell.capacity_Ah * S_PER_HOUR)
        # The current that pre-charges the output capacitor does not pass the sensor.
        resistor_Ohm = bench.stage.precharge_resistance_Ohm
        self._precharge_S = 1 / resistor_Ohm if resistor_Ohm and bench.stage.has_output_switch else 0.0
        self._model = nonlinear_model(cell)
        self._cells, self._period_s = bench.cells, period_s
        self._decay = math.exp(-period_s / _POLARISATION_S)
        # An instrument reads the voltage and the current at different times, and may switch off between the two.
        self._drawn_A, self._drawn_decay = 0.0, self._decay if bench.instruments else 0.0
        self._earlier_V, self._earlier_A, self._recent_A = -math.inf, 0.0, 0.0
        self._earlier_low_A = 0.0

    def check(self, report: Report, temperature_degC: float = math.nan) -> Fault | None:
        earlier_V, earlier_A, recent_A = self._earlier_V, self._earlier_A, self._recent_A
        # The fall is from the last period's mean, so a pulse within that period can have caused it.
        pulse_A = min(self._earlier_low_A, report.min_current_A)
        self._earlier_V, self._earlier_low_A = report.voltage_V, report.min_current_A
        self._earlier_A = high_A = report.max_current_A
        self._recent_A = high_A + self._decay * (recent_A - high_A) if recent_A > high_A else high_A
        if self._drawn_decay:
            self._drawn_A = max(-report.min_current_A, self._drawn_decay * self._drawn_A)
        fall_V = earlier_V - report.min_voltage_V
        if fall_V <= _FINE_SHARE * earlier_V or earlier_V <= 0:
            return None
        low_A = report.min_current_A
        if report.state in (tick.WAITING, tick.PAUSED):
            low_A -= self._precharge_S * earlier_V
        coarse_V = _COARSE_SHARE * earlier_V + _COARSE_RESISTANCE * self._string_Ohm * max(
            earlier_A - low_A, 0
        )
        fine_V = _FINE_SHARE * earlier_V + _FINE_RESISTANCE * self._string_Ohm * max(recent_A - low_A, 0)
        fine_V += self._margin_V + self._empty_Ohm * max(-low_A, self._drawn_A)
        excess_V = fall_V - min(coarse_V, fine_V)
        if excess_V <= 0 or excess_V <= self._model_fall_V(temperature_degC, earlier_V, recent_A, pulse_A):
            return None
        return self._table.fault("cell-short", report.time_s, report.min_voltage_V)

    def _model_fall_V(
        self, temperature_degC: float, earlier_V: float, recent_A: float, low_A: float
    ) -> float:
        """Cold and near empty, a step of the current meets hundreds of times r0, if the model says so."""
        if not self._model or low_A >= min(recent_A, 0):
            return 0.0
        soc = lowest_soc(self._model, temperature_degC, earlier_V / self._cells, recent_A)
        step_A = low_A - min(recent_A, 0)
        return -self._cells * step_drop_V(self._model, soc, temperature_degC, step_A, 2 * self._period_s)
