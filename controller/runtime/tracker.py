"""Feeds an estimator and a health tracker for each cell from the supervisor's reports."""

import math
from collections.abc import Sequence

from controller.config.setup import Setup
from controller.core.report import Report
from controller.estimation import Measurement, make_estimator
from controller.estimation.health import health_tracker
from controller.records.checkpoint import CellEstimateState, TrackerState
from controller.records.health import CellHealth

_SCAN_LAG_S = 0.25  # by which a cell monitor's reading may be older than the report
_STEADY_V = 0.004  # a current is steady if it moves a cell's voltage by less, as the ripple of a hold does


class Tracker:
    """Without taps there is one estimator, for the mean cell. The cells take turns, to keep each period short."""

    def __init__(self, setup: Setup) -> None:
        bench = setup.bench
        self._series, self._has_taps = bench.cells, bench.taps
        count = bench.cells if bench.taps else 1
        self.estimators = [make_estimator(bench.estimator, setup.cell) for _ in range(count)]
        self._health = [health_tracker(setup.cell, estimator) for estimator in self.estimators]
        self.soc = [0.0] * count
        self.soc_std: list[float | None] = [None] * count
        self.age_s = 0.0
        self._periods = max(round(bench.loop.supervisor_rate_Hz / bench.estimator.rate_Hz), 1)
        self._turns = [range(turn, count, self._periods) for turn in range(self._periods)]
        self._turn = 0
        # Stretched periods cannot be counted, so in a fast simulation all cells go together, by the time.
        self._every_s = 1 / bench.estimator.rate_Hz - 1e-6 if setup.is_fast else None
        self._steady_A = _STEADY_V / setup.cell.resistance_Ohm + 10 * bench.sensors.current.noise
        self._last_A, self._moved_s = 0.0, -math.inf
        self._last_updates: list[tuple[float, float]] = []  # each cell's time and charge
        self._last_s = 0.0

    def follow(
        self, report: Report, cell_V: Sequence[float], bled_As: Sequence[float], temperature_degC: float
    ) -> bool:
        """`bled_As` is since the start of the run. Returns whether an estimate was updated."""
        due, self._turn = self._turns[self._turn], (self._turn + 1) % self._periods
        if self._every_s and self._last_updates:
            due = range(len(self.soc) if report.time_s - self._last_updates[0][0] >= self._every_s else 0)
        if not (due or self._has_taps) and self._last_updates:
            return False
        time_s, net_As = report.time_s, report.net_charge_As
        is_voltage_usable = not self._has_taps or self._is_current_steady(report)
        if not self._last_updates:
            due, is_voltage_usable = range(len(self.estimators)), True
            self._last_updates, self._last_s = [(time_s, net_As - bled_As[k]) for k in due], time_s
        for k in due:
            (updated_s, before_As), own_As = self._last_updates[k], net_As - bled_As[k]
            voltage_V = cell_V[k] if self._has_taps else report.voltage_V / self._series
            voltage_V = voltage_V if is_voltage_usable else math.nan
            estimator, self._last_updates[k] = self.estimators[k], (time_s, own_As)
            measurement = Measurement(
                time_s - updated_s, own_As - before_As, report.current_A, voltage_V, temperature_degC
            )
            estimator.update(measurement)
            if health := self._health[k]:
                health.follow(measurement)
            self.soc[k], self.soc_std[k] = estimator.soc, estimator.soc_std
        self.age_s, self._last_s = self.age_s + time_s - self._last_s, time_s
        return bool(due)

    def health(self, *, is_final: bool = False) -> list[CellHealth]:
        """Of each cell, or empty if this estimator tracks none."""
        return [tracker.health(is_final=is_final) for tracker in self._health if tracker]

    def state(self) -> TrackerState:
        cells = (
            CellEstimateState(updated_s, charge_As, estimator.state(), health.state() if health else None)
            for (updated_s, charge_As), estimator, health in zip(
                self._last_updates, self.estimators, self._health, strict=False
            )
        )
        return TrackerState(self._last_s, self.age_s, tuple(cells))

    def restore(self, state: TrackerState) -> None:
        if len(state.cells) not in (0, len(self.estimators)):
            raise ValueError("its estimates are for a different number of cells")
        self._last_updates = [(cell.updated_s, cell.charge_As) for cell in state.cells]
        self.age_s, self._last_s = state.age_s, state.time_s
        for estimator, health, cell in zip(self.estimators, self._health, state.cells, strict=False):
            estimator.restore(cell.estimator)
            if health and cell.health:
                health.restore(cell.health)
        self.soc = [estimator.soc for estimator in self.estimators]
        self.soc_std = [estimator.soc_std for estimator in self.estimators]

    def _is_current_steady(self, report: Report) -> bool:
        """The taps are not read together with the current, so near a step the two do not belong together."""
        swing_A = max(report.max_current_A, self._last_A) - min(report.min_current_A, self._last_A)
        if swing_A > self._steady_A:
            self._moved_s = report.time_s
        self._last_A = report.current_A
        return report.time_s - self._moved_s > _SCAN_LAG_S
