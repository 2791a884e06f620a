"""Finds a cell whose voltage steps differently from the others', although all carry the same current."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean, linear_regression, median, pstdev
from typing import NamedTuple

from controller.config.overpotential import discharge_drop_V, nonlinear_model
from controller.config.setup import Setup
from controller.runtime.protection.table import Fault, FaultTable

_SIDE = 6  # scans on each side of a step
_NOISE_V = 0.005
_LEAST_STEP_V = 0.0015
_QUIET_V = 0.0004  # RMS of quiet scans about their line
_LEAST_SCATTERS = 6.0  # a step is this many times any scatter beyond that
_STEEPEST_V = 30.0  # of a lithium cell's OCV, for each unit of SOC
_EMPTY_SHARE = 0.25  # of the working window; below it, any cell's resistance climbs


class _Scan(NamedTuple):
    time_s: float
    current_A: float
    cell_V: Sequence[float]
    bled: int


class CellSteps:
    def __init__(self, setup: Setup, table: FaultTable) -> None:
        cell, self._table = setup.cell, table
        self._scans: deque[_Scan] = deque(maxlen=2 * _SIDE)
        # Steps show only in evenly spaced scans, so a stretched period starts the history again.
        self._longest_scan_s = 1.5 / setup.bench.loop.supervisor_rate_Hz if setup.is_fast else math.inf
        self._bleed_A = setup.max_bleed_A
        self._drift_V_per_As = _STEEPEST_V * cell.charge_voltage_V / 4.2 / (3600 * cell.capacity_Ah)
        self._empty_V = cell.cutoff_voltage_V + _EMPTY_SHARE * (cell.charge_voltage_V - cell.cutoff_voltage_V)
        self._step_V = max(table["bleed-stuck"].threshold, _LEAST_STEP_V)
        self._model, self._temperature_degC = nonlinear_model(cell), math.nan
        self._closed = self._unsettled_scans = 0

    def follow_switches(self, closed: int, temperature_degC: float) -> None:
        """Before each `check`. `closed` is the mask of the bleeds, with any that a test has toggled.

        A tap is read just after its bleed opens, so it still shows what the bleed has done to a fitted cell's
        fast RC pairs. A switch that was told to change then makes a step, as a stuck one would.
        """
        if self._model:
            self._unsettled_scans = 2 * _SIDE if closed != self._closed else max(self._unsettled_scans - 1, 0)
            self._closed, self._temperature_degC = closed, temperature_degC

    def check(self, time_s: float, current_A: float, cell_V: Sequence[float], bled: int) -> Fault | None:
        """Once for each scan. `bled` is the mask of the cells that are meant to bleed."""
        scans = self._scans
        if scans and time_s - scans[-1].time_s > self._longest_scan_s:
            scans.clear()
        if not scans:  # the bench was at rest before
            scans.extend([_Scan(time_s, current_A, cell_V, bled)] * 2 * _SIDE)
        scans.append(_Scan(time_s, current_A, cell_V, bled))
        if len(cell_V) < 2:
            return None
        # Two pairs of scans must agree, since one scan may straddle an edge of the current.
        if (weak := self._weak_cell(-_SIDE, -1)) is not None and weak == self._weak_cell(-_SIDE - 1, -2):
            return self._table.fault("weak-cell", time_s, detail=str(weak + 1))
        return self._stuck_bleed(time_s) if self._bleed_A and not self._unsettled_scans else None

    def _moves_V(self, first: int, last: int) -> list[float]:
        return [b - a for a, b in zip(self._scans[first].cell_V, self._scans[last].cell_V, strict=True)]

    def _weak_cell(self, first: int, last: int) -> int | None:
        """The cell that moved several times as far as the others, and further than its charge explains."""
        moves_V = [abs(move_V) for move_V in self._moves_V(first, last)]
        if (most_V := max(moves_V)) < 3 * _NOISE_V:
            return None
        k, before, after = moves_V.index(most_V), self._scans[first], self._scans[last]
        del moves_V[k]
        most_A = max(abs(scan.current_A) for scan in self._scans) + self._bleed_A
        drift_V = self._drift_V_per_As * most_A * (after.time_s - before.time_s)
        allowed_V = self._table["weak-cell"].threshold * median(moves_V) + _NOISE_V + drift_V
        if self._model:  # its own bleed, whether stuck or told to switch, does not make a cell weak
            allowed_V += discharge_drop_V(
                self._model,
                self._temperature_degC,
                after.cell_V[k],
                self._bleed_A,
                after.time_s - before.time_s,
            )
        is_empty = max(before.cell_V[k], after.cell_V[k]) < self._empty_V
        return k if most_V > max(allowed_V, 4 * self._step_V) and not is_empty else None

    def _stuck_bleed(self, time_s: float) -> Fault | None:
        """Taps are read with the bleeds off, so one that conducts shows as a step down that stays."""
        moves_V = self._moves_V(_SIDE - 1, _SIDE)
        k = moves_V.index(min(moves_V))
        if (step_V := moves_V[k] - max(moves_V)) > -self._step_V:
            return None
        scans = self._scans
        # Beside a cell on its knee, noise that lifts the others looks like a step. A bleed lowers the cell itself.
        trend_V = median(b.cell_V[k] - a.cell_V[k] for a, b in pairwise(scans))
        if moves_V[k] - trend_V > -self._step_V / 3:
            return None
        # A dip of the current that is too short for the mean lowers every cell, and a weak one most.
        if median(moves_V[:k] + moves_V[k + 1 :]) < min(moves_V[k] / 5, -2 * _QUIET_V):
            return None
        if self._current_may_explain(moves_V[k]) or len({s.bled >> k & 1 for s in scans}) > 1:
            return None
        apart_V = [s.cell_V[k] - fmean(v for j, v in enumerate(s.cell_V) if j != k) for s in scans]
        places = [n - _SIDE + 0.5 for n in range(2 * _SIDE)]
        before = linear_regression(places[:_SIDE], apart_V[:_SIDE])
        after = linear_regression(places[_SIDE:], apart_V[_SIDE:])
        # A knee of the OCV changes the slope. Only a jump between the two lines is a step.
        fall_V = min(before.intercept - after.intercept, -step_V) - 3 * abs(after.slope - before.slope)
        lines = [before] * _SIDE + [after] * _SIDE
        misses_V = [v - at.intercept - at.slope * x for v, x, at in zip(apart_V, places, lines, strict=True)]
        if fall_V - abs(before.slope) < max(self._step_V, _LEAST_SCATTERS * (pstdev(misses_V) - _QUIET_V)):
            return None
        return self._table.fault(
            "bleed-stuck",
            time_s,
            detail=f"Cell {k + 1} has a stuck bleed switch: its voltage dropped while the switch should be open",
        )

    def _current_may_explain(self, move_V: float) -> bool:
        """Whether a change of current can have caused the step.

        When the highest cell drops, a hold raises the current. Such a rise is the effect, and not the cause.
        """
        currents_A, steady_A = [scan.current_A for scan in self._scans], self._bleed_A / 4
        low_A = min(currents_A)
        if (rise_A := max(currents_A) - low_A) <= steady_A:
            return False
        was_steady = max(currents_A[: _SIDE + 1]) - low_A <= steady_A
        return not (was_steady and move_V < -self._step_V and rise_A < 2 * self._bleed_A)
