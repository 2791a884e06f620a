"""Two ways to find a cell's series resistance and one RC pair as it runs. Both spread their work over many updates."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from controller.common.matrices import diagonal, dot, solve
from controller.common.swarm import leaders

_SWARM_EVERY_S = 60.0
_CHANGE_COST_V = 1 / 3
_WINDOW_S, _ROWS_BEFORE = 600.0, 20
_STEP_C = 0.1  # a change of current that opens a window
_TIME_SCALES = tuple(2 ** (k / 3) for k in range(-6, 7))
_MAX_SCALE, _MAX_ERROR = 5.0, 0.05  # of an accepted fit; the error is relative
_RIDGE = 1e-12  # regularises a window with too little excitation


class Scales(NamedTuple):
    """Factors on the cell file's values."""

    r0: float = 1.0
    r: float = 1.0
    time: float = 1.0


class Sample(NamedTuple):
    """An interval, and the unscaled circuit's response to it."""

    elapsed_s: float
    moved: float  # of SOC
    current_C: float
    voltage_V: float
    slope_V: float
    series_V: float
    settled_V: float  # where the pair is heading
    time_s: float  # the pair's time constant


def residual_V(samples: Sequence[Sample], scales: Sequence[float], slopes_V: Sequence[float]) -> float:
    """Of three evenly spaced samples. Differencing removes the SOC, the OCV's offset and the pair's voltage."""
    (first, second, third), (r0, r, time) = samples, scales
    before_V, now_V = (
        new.voltage_V - old.voltage_V - r0 * (new.series_V - old.series_V) - slope_V * new.moved
        for old, new, slope_V in ((first, second, slopes_V[0]), (second, third, slopes_V[1]))
    )
    decay = math.exp(-third.elapsed_s / (time * third.time_s))
    return now_V - decay * before_V - r * (1 - decay) * (third.settled_V - second.settled_V)


class Swarm:
    """The published search: the last three samples' residual, plus a cost of change. One round an update."""

    def __init__(self) -> None:
        self._samples: deque[Sample] = deque(maxlen=3)
        self._search: Iterator[Scales | None] = iter(())
        self._due_s = self._spent_s = 0.0

    def follow(self, sample: Sample, scales: Scales) -> Scales | None:
        self._samples.append(sample)
        self._due_s -= sample.elapsed_s
        if self._due_s <= 0 and sum(math.isfinite(stored.voltage_V) for stored in self._samples) == 3:
            self._search, self._due_s = self._rounds(tuple(self._samples), scales), math.inf
        if identified := next(self._search, None):
            self._due_s = _SWARM_EVERY_S - self._spent_s
        self._spent_s = self._spent_s + sample.elapsed_s if math.isinf(self._due_s) else 0.0
        return identified

    @staticmethod
    def _rounds(samples: Sequence[Sample], start: Scales) -> Iterator[Scales | None]:
        def scales_at(position: list[float]) -> list[float]:
            return [value * 10**decades for value, decades in zip(start, position, strict=True)]

        def cost(position: list[float], _: float) -> float:
            error_V = residual_V(samples, scales_at(position), [later.slope_V for later in samples[1:]])
            return abs(error_V) + _CHANGE_COST_V * math.hypot(*(10**decades - 1 for decades in position))

        for leader in leaders(cost, len(start)):
            best = leader
            yield None
        yield Scales(*(min(max(value, 1 / _MAX_SCALE), _MAX_SCALE) for value in scales_at(best)))


class Regression:
    """Fits v = a + b q + c q² + r0 series + r lagged(settled) from just before a step, for each time constant."""

    def __init__(self) -> None:
        self._lagged_V = [0.0] * len(_TIME_SCALES)
        self._moved, self._left_s = 0.0, 0.0
        self._before: deque[tuple[Sample, float, list[float]]] = deque(maxlen=_ROWS_BEFORE)
        self._window: _Window | None = None

    def follow(self, sample: Sample, _: Scales) -> Scales | None:
        turns, settled_V = sample.elapsed_s / sample.time_s, sample.settled_V
        self._lagged_V = [
            settled_V + math.exp(-turns / scale) * (lagged_V - settled_V)
            for scale, lagged_V in zip(_TIME_SCALES, self._lagged_V, strict=True)
        ]
        self._moved, self._left_s = self._moved + sample.moved, self._left_s - sample.elapsed_s
        if math.isnan(sample.voltage_V):
            return None
        identified, row = None, (sample, self._moved, self._lagged_V)
        if self._window and self._left_s <= 0:
            identified, self._window = self._window.fit(), None
        if (
            not self._window
            and self._before
            and abs(sample.current_C - self._before[0][0].current_C) > _STEP_C
        ):
            self._window, self._left_s = _Window(sample.voltage_V, self._moved), _WINDOW_S
            for earlier in self._before:
                self._window.add(*earlier)
        if self._window:
            self._window.add(*row)
        self._before.append(row)
        return identified


class _Window:
    """Sums of products only, so it costs the same at any rate."""

    def __init__(self, origin_V: float, origin: float) -> None:
        self._origin_V, self._origin = origin_V, origin
        self._shared = [[0.0] * 5 for _ in range(5)]  # 1, q, q², series, v
        self._own = [[0.0] * 6 for _ in _TIME_SCALES]  # the lagged voltage with those, and with itself

    def add(self, sample: Sample, moved: float, lagged_V: list[float]) -> None:
        q = 10 * (moved - self._origin)
        terms = (1.0, q, q * q, sample.series_V, sample.voltage_V - self._origin_V)
        for sums, a in zip((*self._shared, *self._own), (*terms, *lagged_V), strict=True):
            sums[:] = [total + a * b for total, b in zip(sums, (*terms, a), strict=False)]

    def fit(self) -> Scales | None:
        """None unless the window tells the two resistances apart."""
        squares, scales, variances = min(self._fit_with(k) for k in range(len(_TIME_SCALES)))
        degrees_of_freedom = self._shared[0][0] - 6
        is_precise = degrees_of_freedom >= _ROWS_BEFORE and all(
            1 / _MAX_SCALE < scale < _MAX_SCALE
            and squares / degrees_of_freedom * variance < (_MAX_ERROR * scale) ** 2
            for scale, variance in zip(scales, variances, strict=False)
        )
        return scales if is_precise else None

    def _fit_with(self, k: int) -> tuple[float, Scales, tuple[float, float]]:
        """The squared residual, the scales, and the variance of each resistance's for a unit of noise."""
        own = self._own[k]
        normal = [[*row[:4], value] for row, value in zip(self._shared[:4], own, strict=False)] + [
            [*own[:4], own[5]]
        ]
        for i, row in enumerate(normal):
            row[i] += _RIDGE * (1 + row[i])
        inverted, right = solve(normal, diagonal([1.0] * 5)), [*self._shared[4][:4], own[4]]
        solution = [dot(row, right) for row in inverted]
        squares = max(self._shared[4][4] - dot(solution, right), 0.0)
        return squares, Scales(solution[3], solution[4], _TIME_SCALES[k]), (inverted[3][3], inverted[4][4])
