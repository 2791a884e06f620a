"""Finds a bleed that no longer switches, whenever it stuck: turns each one over, and watches the string.

The taps are read with the bleeds off and the string with them on, so a sound switch moves the one against the other.
"""

import math
from statistics import fmean, median, variance

from controller.runtime.balancing.balancer import Balancer
from controller.runtime.protection.table import Fault, FaultTable

_FIRST_SHARE = 0.2  # of the time between tests
_SETTLE_S, _PHASE_S = 0.35, 1.15  # a switch follows with the monitor's next scan
_SILENT_SHARE, _SOUND_SHARE = 0.45, 0.6  # of the other cells' answer
_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 10  # to name a cell


class BleedTest:
    """A round has a phase for each cell with its switch turned over, between phases with none.

    Rounds go on, and are averaged, while one cell's answer is in doubt.
    """

    def __init__(self, table: FaultTable, balancer: Balancer) -> None:
        self._table, self._balancer = table, balancer
        self._due_s, self._time_s = _FIRST_SHARE * balancer.test_every_s, 0.0
        self._phases: list[list[float]] = []
        self._began_s, self._mask = 0.0, 0
        self._answers_V: list[list[float]] = []  # of each round and cell
        self._variance_V2 = 0.0  # of one cell's answers, summed

    def check(self, time_s: float, apart_V: float) -> Fault | None:
        """Once for each scan. `apart_V` is the sum of the taps less the string."""
        balancer, phases = self._balancer, self._phases
        elapsed_s, self._time_s = min(time_s - self._time_s, _PHASE_S), time_s
        may_test = balancer.mask and balancer.may_test
        if not phases:
            self._due_s -= elapsed_s if may_test else 0.0
            if may_test and self._due_s <= 0:
                self._began_s, self._mask = time_s, balancer.mask
                phases.append([])
        elif not may_test or balancer.mask != self._mask:
            balancer.turned, self._due_s = 0, _FIRST_SHARE * balancer.test_every_s
            phases.clear()
        elif time_s - self._began_s > _SETTLE_S:
            phases[-1].append(apart_V)
            if time_s - self._began_s >= _PHASE_S and len(phases[-1]) > 1:
                return self._next_phase(time_s)
        return None

    def _next_phase(self, time_s: float) -> Fault | None:
        balancer, phases = self._balancer, self._phases
        if (done := len(phases)) <= 2 * len(balancer.bleeding):
            balancer.turned, self._began_s = (1 << done // 2 if done % 2 else 0), time_s
            phases.append([])
            return None
        means_V = [fmean(phase) for phase in phases]
        self._answers_V.append(
            [
                (means_V[2 * k + 1] - (means_V[2 * k] + means_V[2 * k + 2]) / 2) * (-1 if is_on else 1)
                for k, is_on in enumerate(balancer.bleeding)
            ]
        )
        self._variance_V2 += 1.5 * fmean(variance(phase) / len(phase) for phase in phases)
        phases.clear()
        return self._judge(time_s)

    def _judge(self, time_s: float) -> Fault | None:
        rounds = len(self._answers_V)
        answers_V = [fmean(of_cell) for of_cell in zip(*self._answers_V, strict=True)]
        k = answers_V.index(min(answers_V))
        own_V, usual_V, error_V = answers_V.pop(k), median(answers_V), math.sqrt(self._variance_V2) / rounds
        if rounds >= _FEWEST_ROUNDS and max(own_V, 0) + 3 * error_V < _SILENT_SHARE * usual_V:
            return self._table.fault("bleed-stuck", time_s, detail=f"{k + 1} does not answer its switch")
        if own_V > _SOUND_SHARE * usual_V or usual_V < 1.5 * error_V or rounds >= _MOST_ROUNDS:
            self._due_s, self._answers_V, self._variance_V2 = self._balancer.test_every_s, [], 0.0
        return None
