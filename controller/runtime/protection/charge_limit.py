"""Applies the cell's `limits.charge_table`: the current that a step may follow, and the one that trips.

The first is the table's lowest current anywhere that a cell may be. The second is its highest close to where the
worst cell most likely is. So a step that follows the first never meets the second.
"""

import math
from collections.abc import Sequence

from controller.config.charge_table import ChargeTable, Span
from controller.config.setup import Setup
from controller.core import report as tick
from controller.core.report import Report
from controller.estimation import Estimator
from controller.parsing.units import S_PER_HOUR, format_quantity
from controller.runtime.protection.soc_range import SocRange, SocRanges
from controller.runtime.protection.table import Fault, FaultTable

# How far inside a band the cells must be before the current rises.
_HYSTERESIS_K, _HYSTERESIS_SOC = 1.0, 0.03
_STAY_S = (
    300.0  # in a band, after which any temperature in it will do, because the air may be close to an edge
)
_EDGE_K, _EDGE_SOC = 0.5, 0.02  # how far beyond a band they may be before its current trips
_TRIP_SHARE = 1.05
_UNMEASURED_K = (5.0, 15.0)  # how far below and above `ambient` a cell with no thermometer is taken to reach
_FORGET_SHARE = 0.1  # of the time below the trip level, so that pulses above it add up
_EVERY_S = 0.5  # the table is looked up this often
_SOC_STEP = 0.002  # at most, in one stretched period of a fast simulation near a column's edge
_UNKNOWN_SOC = SocRange(0.0, 0.5, 1.0)


class ChargeLimit:
    """`limit_A` is what the tick cuts a following step to. At 0 A that step waits, with its stage off."""

    def __init__(
        self, setup: Setup, charge_table: ChargeTable, faults: FaultTable, estimators: Sequence[Estimator]
    ) -> None:
        bench = setup.bench
        self._table, self._faults = charge_table, faults
        self._soc_ranges = SocRanges(setup, estimators) if charge_table.depends_on_soc else None
        self._window_degC = setup.cell.charge_window_degC
        self._unmeasured_K = (0.0, 0.0) if bench.has_thermometer else _UNMEASURED_K
        self._least_A, self._error_A = bench.stage.min_current_A, faults["no-response"].threshold
        self._capacity_As = setup.cell.capacity_Ah * S_PER_HOUR
        self.limit_A = self._allowed_A = math.inf
        self.check_due_in_s = math.inf
        self._temperature_degC: Span = (0.0, 0.0)
        self._socs = [_UNKNOWN_SOC]
        self._looked_s, self._clock_s = -math.inf, 0.0
        self._fitted_s = 0.0  # when the limit last changed, or was all that the table allows
        self._over_s = 0.0
        self._tripped_A = 0.0  # the current that was too high, until a retry
        self._announced_A: set[float] = set()

    @property
    def still_forbids(self) -> bool:
        """Whether the current that tripped would trip again."""
        return self._is_too_high(self._tripped_A)

    def check(self, report: Report, temperature_degC: Span, cell_V: Sequence[float]) -> list[Fault]:
        """`temperature_degC` is of the coldest and the hottest cell."""
        elapsed_s, self._clock_s = report.clock_s - self._clock_s, report.clock_s
        if self._soc_ranges and report.state != tick.TRIPPED:
            self._socs = self._soc_ranges.follow(report, cell_V)
        self._temperature_degC = temperature_degC
        # Leaving the window for a charge is acted on at once, because the tick would trip on it.
        is_barred = not self._window_degC[0] <= temperature_degC[1] <= self._window_degC[1]
        if report.clock_s - self._looked_s >= _EVERY_S or report.state != tick.RUNNING or is_barred:
            self._looked_s = report.clock_s
            self._look_up()
        # The reference shows a pulse that is shorter than the period.
        current_A = max(report.current_A, report.reference_A) if report.state == tick.RUNNING else 0.0
        faults = [*self._check_current(report.time_s, current_A, elapsed_s), *self._announce(report)]
        self.check_due_in_s = 0.0 if self._is_too_high(current_A) else self._time_to_column_s(current_A)
        return faults

    def _look_up(self) -> None:
        """The limit falls at an edge, and rises only well inside the next band."""
        margin_K = _HYSTERESIS_K if self._clock_s - self._fitted_s < _STAY_S else 0.0
        if (now_A := self._lowest_A(0, 0)) <= self.limit_A:
            self.limit_A, self._fitted_s = now_A, self._clock_s
        elif (inside_A := self._lowest_A(margin_K, _HYSTERESIS_SOC)) > self.limit_A:
            self.limit_A, self._fitted_s = inside_A, self._clock_s
        self._allowed_A = min(
            max(self._table.currents_A((degC - _EDGE_K, degC + _EDGE_K), (soc - _EDGE_SOC, soc + _EDGE_SOC)))
            for degC in set(self._temperature_degC)
            for _, soc, _ in self._socs
        )

    def _lowest_A(self, margin_K: float, margin_soc: float) -> float:
        coldest_degC = self._temperature_degC[0] - self._unmeasured_K[0] - margin_K
        warmest_degC = self._temperature_degC[1] + self._unmeasured_K[1] + margin_K
        if not (self._window_degC[0] <= coldest_degC and warmest_degC <= self._window_degC[1]):
            return 0.0
        lowest, highest = min(soc.lowest for soc in self._socs), max(soc.highest for soc in self._socs)
        lowest_A = min(
            self._table.currents_A((coldest_degC, warmest_degC), (lowest - margin_soc, highest + margin_soc))
        )
        return lowest_A if lowest_A >= self._least_A else 0.0

    def _is_too_high(self, current_A: float) -> bool:
        return current_A > _TRIP_SHARE * self._allowed_A + self._error_A

    def _check_current(self, time_s: float, current_A: float, elapsed_s: float) -> list[Fault]:
        if not self._is_too_high(current_A):
            self._over_s = max(self._over_s - _FORGET_SHARE * elapsed_s, 0.0)
            self._tripped_A = 0.0 if current_A > self._error_A else self._tripped_A
            return []
        persistence_s = self._faults["charge-table"].persistence_s
        # A stretched period may have been too high only at its end.
        self._over_s += min(elapsed_s, persistence_s / 2)
        if self._over_s < persistence_s - 1e-6:
            return []
        is_new, self._tripped_A, self._over_s = not self._tripped_A, current_A, 0.0
        if not (is_new or self._faults["charge-table"].may_retry):  # a warning is given once
            return []
        detail = f"{format_quantity(self._allowed_A, 'A')} {self._conditions()}"
        return [self._faults.fault("charge-table", time_s, current_A, detail)]

    def _announce(self, report: Report) -> list[Fault]:
        """Each wait, and each lowered current the first time."""
        if self.limit_A:
            self._announced_A.discard(0.0)
        if report.cut_charge_A != self.limit_A or self.limit_A in self._announced_A:
            return []
        self._announced_A.add(self.limit_A)
        name = "charge-lowered" if self.limit_A else "charge-waits"
        return [self._faults.fault(name, report.time_s, self.limit_A, self._conditions())]

    def _conditions(self) -> str:
        text = f"at {' to '.join(dict.fromkeys(f'{degC:.1f}' for degC in self._temperature_degC))} degC"
        if not self._soc_ranges:
            return text
        ends = min(soc.lowest for soc in self._socs), max(soc.highest for soc in self._socs)
        shown = dict.fromkeys(f"{100 * min(max(soc, 0), 1):.0f}" for soc in ends)
        return f"{text} and a state of charge of {' to '.join(shown)} %"

    def _time_to_column_s(self, current_A: float) -> float:
        if not self._soc_ranges or current_A <= 0:
            return math.inf
        watched = [value for soc in self._socs for value in (soc.highest, soc.likeliest - _EDGE_SOC)]
        gaps = [edge - soc for edge in self._table.up_to_soc[:-1] for soc in watched if soc <= edge]
        return max(min(gaps, default=math.inf) / 2, _SOC_STEP) * self._capacity_As / current_A
