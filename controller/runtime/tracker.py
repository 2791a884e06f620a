"""Feeds an estimator for each cell from the supervisor's reports."""

import math
from collections.abc import Sequence
from typing import Any

from controller.config.setup import Setup
from controller.core import NS_PER_S, CData, lib
from controller.estimation import Measurement, make_estimator

_CURRENT, _VOLTAGE, _CHARGE = lib.INPUT_CURRENT, lib.INPUT_VOLTAGE, lib.SIGNAL_CHARGE
_SCAN_LAG_S = 0.25  # by which a cell monitor's reading may be older than the report
_STEADY_V = 0.004  # a current is steady if it moves a cell by less; a hold's answers to tap noise do


class Tracker:
    """Without taps there is one estimator, for the mean cell. The cells take turns, to keep each period short."""

    def __init__(self, setup: Setup) -> None:
        bench = setup.bench
        self._series, self._has_taps = bench.cells, bench.taps
        count = bench.cells if bench.taps else 1
        self.estimators = [make_estimator(bench.estimator, setup.cell) for _ in range(count)]
        self.soc = [0.0] * count
        self.age_s = 0.0
        self._periods = max(round(bench.loop.supervisor_rate_Hz / bench.estimator.rate_Hz), 1)
        self._turns = [range(turn, count, self._periods) for turn in range(self._periods)]
        self._turn = 0
        self._steady_A = _STEADY_V / setup.cell.resistance_Ohm + 10 * bench.sensors.current.noise
        self._last_A, self._moved_s = 0.0, -math.inf
        self._since: list[tuple[float, float]] = []  # each cell's time and charge at its last update
        self._last_s = 0.0

    def follow(self, report: CData, cell_V: Sequence[float], bled_As: Sequence[float]) -> bool:
        """`bled_As` is since the start of the run. Returns whether an estimate was updated."""
        turn, self._turn = self._turns[self._turn], (self._turn + 1) % self._periods
        if not (turn or self._has_taps) and self._since:
            return False
        time_s, net_As, current_A = report.time_ns / NS_PER_S, report.signal[_CHARGE], report.mean[_CURRENT]
        is_usable = not self._has_taps or self._is_steady(report, time_s, current_A)
        if not self._since:
            turn, is_usable = range(len(self.estimators)), True
            self._since, self._last_s = [(time_s, net_As - bled_As[k]) for k in turn], time_s
        for k in turn:
            (then_s, then_As), own_As = self._since[k], net_As - bled_As[k]
            voltage_V = cell_V[k] if self._has_taps else report.mean[_VOLTAGE] / self._series
            estimator, self._since[k] = self.estimators[k], (time_s, own_As)
            estimator.update(
                Measurement(
                    time_s - then_s, own_As - then_As, current_A, voltage_V if is_usable else math.nan
                )
            )
            self.soc[k] = estimator.soc
        self.age_s, self._last_s = self.age_s + time_s - self._last_s, time_s
        return bool(turn)

    def state(self) -> dict[str, Any]:
        estimators = [estimator.state() for estimator in self.estimators]
        return {
            "since": self._since.copy(),
            "age_s": self.age_s,
            "time_s": self._last_s,
            "estimators": estimators,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._since = [(float(time_s), float(charge_As)) for time_s, charge_As in state["since"]]
        self.age_s, self._last_s = float(state["age_s"]), float(state["time_s"])
        if self._since and not len(self._since) == len(state["estimators"]) == len(self.estimators):
            raise ValueError("its estimates are of another number of cells")
        for estimator, one in zip(self.estimators, state["estimators"] if self._since else (), strict=False):
            estimator.restore(one)
        self.soc = [estimator.soc for estimator in self.estimators]

    def _is_steady(self, report: CData, time_s: float, current_A: float) -> bool:
        """Taps are not read with the current, so across an edge the two do not belong together."""
        if (
            max(report.highest[_CURRENT], self._last_A) - min(report.lowest[_CURRENT], self._last_A)
            > self._steady_A
        ):
            self._moved_s = time_s
        self._last_A = current_A
        return time_s - self._moved_s > _SCAN_LAG_S
