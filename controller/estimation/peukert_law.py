"""How long a full battery lasts at a steady current: Peukert's law, t = K / I^p, fitted to its data sheet."""

import math
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import linear_regression

from controller.config.cell import Cell
from controller.config.lead_acid import EXPONENTS

_RATED_H = 20.0
_TYPICAL_EXPONENT = 1.15  # of lead-acid
_ONE_EXPONENT_UP_TO_C = 0.41  # a data sheet bends away from the law above 0.4C
_STEEPEST = 3.0  # between two heavier rows
_APART = 1.1  # closer currents are one test, repeated
_ROUNDING = 0.005  # of an exponent, from a table's few digits

_Point = tuple[float, float]  # the logarithms of amperes and hours


@dataclass(frozen=True)
class PeukertLaw:
    exponent: float
    most_Ah: float  # the law diverges as the current vanishes
    knots: tuple[_Point, ...]  # straight lines join them, and go on beyond both ends
    fitted: float | None = None  # what the table gave, used or not
    warning: str | None = None

    def capacity_Ah(self, current_A: float) -> float:
        """At a discharge of this magnitude."""
        if current_A <= 0:
            return self.most_Ah
        x = math.log(current_A)
        k = bisect(self.knots, (x, 0.0), 1, len(self.knots) - 1)
        start, slope = self.knots[k - 1], _slope(self.knots[k - 1], self.knots[k])
        return min(math.exp(x + start[1] - slope * (x - start[0])), self.most_Ah)


def law_of(cell: Cell, exponent: float | None = None) -> PeukertLaw:
    """A given `exponent` holds at every current, from the table's lightest row or else the rating."""
    points = sorted((math.log(row.current_A), math.log(row.time_s / 3600)) for row in cell.run_times)
    rated = math.log(cell.capacity_Ah / _RATED_H), math.log(_RATED_H)
    typical = _TYPICAL_EXPONENT if cell.chemistry == "lead-acid" else 1.0
    anchor = points[0] if points else rated
    most_Ah = max(cell.capacity_Ah, math.exp(sum(anchor)))
    if exponent is not None:
        return PeukertLaw(exponent, most_Ah, _line(anchor, exponent))
    if not points:
        warning = f"The cell {cell.name} has no `run_times`, so its Peukert exponent is taken as {typical:g}."
        return PeukertLaw(typical, most_Ah, _line(rated, typical), warning=warning)

    bend = math.log(_ONE_EXPONENT_UP_TO_C * cell.capacity_Ah)
    second = next(x for x, _ in points if x - points[0][0] >= math.log(_APART))
    light = [point for point in points if point[0] <= max(bend, second)]
    slope, intercept = linear_regression(*zip(*light, strict=True))
    knots = _line((light[-1][0], intercept + slope * light[-1][0]), -slope)
    for point in points:
        if point[0] - knots[-1][0] >= math.log(_APART):
            knots += (point,)
    if cause := _implausible(-slope, knots, math.exp(sum(anchor)) / cell.capacity_Ah):
        warning = (
            f"The `run_times` of {cell.name} are implausible: {cause}. Check them, or set `estimator.exponent`. "
            f"Until then the exponent is taken as {typical:g}, with the rated capacity."
        )
        return PeukertLaw(typical, cell.capacity_Ah, _line(rated, typical), -slope, warning)
    return PeukertLaw(-slope, most_Ah, knots, -slope)


def _implausible(exponent: float, knots: Sequence[_Point], share_of_rating: float) -> str:
    low, high = EXPONENTS
    if not low - _ROUNDING <= exponent <= high:
        return f"they give a Peukert exponent of {exponent:.3f}, outside {low:g} to {high:g}"
    for start, end in pairwise(knots):
        if not low - _ROUNDING <= _slope(start, end) <= _STEEPEST:
            return f"the row at {math.exp(end[0]):.4g} A needs an exponent of {_slope(start, end):.3g}"
    if not 0.25 <= share_of_rating <= 2:
        return f"the lightest row gives {share_of_rating:.0%} of the rated capacity"
    return ""


def _line(end: _Point, exponent: float) -> tuple[_Point, ...]:
    return (end[0] - 1, end[1] + exponent), end


def _slope(start: _Point, end: _Point) -> float:
    return (start[1] - end[1]) / (end[0] - start[0])
