"""One line of the comparison, and the ways to judge it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Row:
    quantity: str
    published: float | str
    ours: float | str | None
    unit: str
    tolerance: str
    verdict: Literal["met", "missed", "quoted"]
    note: str = ""


Case = Callable[[], Iterable[Row]]
CASES: list[Case] = []


def case(function: Case) -> Case:
    """Marks a function that gives rows. Cases run side by side, so each stands alone."""
    CASES.append(function)
    return function


def near(
    quantity: str,
    published: float,
    ours: float,
    unit: str = "",
    *,
    by: float = 0,
    share: float = 0,
    note: str = "",
) -> Row:
    """Within `by` in the unit, or within a `share` of the published figure."""
    allowed = by or share * abs(published)
    tolerance = f"±{by:g} {unit}".strip() if by else f"±{100 * share:g} %" if share else "exact"
    return _judged(quantity, published, ours, unit, tolerance, abs(ours - published) <= allowed, note)


def between(
    quantity: str,
    published: float | str,
    ours: float,
    unit: str = "",
    *,
    low: float = -math.inf,
    high: float = math.inf,
    note: str = "",
) -> Row:
    bounds = (
        f"at most {high:g}"
        if math.isinf(low)
        else f"at least {low:g}"
        if math.isinf(high)
        else f"{low:g} to {high:g}"
    )
    return _judged(quantity, published, ours, unit, f"{bounds} {unit}".strip(), low <= ours <= high, note)


def quoted(quantity: str, published: float | str, ours: float | None, unit: str, reason: str) -> Row:
    """A figure that cannot soundly be tested."""
    return Row(quantity, published, None if ours is None else _short(ours), unit, "", "quoted", reason)


def _judged(
    quantity: str, published: float | str, ours: float, unit: str, tolerance: str, met: bool, note: str
) -> Row:
    return Row(quantity, published, _short(ours), unit, tolerance, "met" if met else "missed", note)


def _short(value: float) -> float | str:
    return float(f"{value:.6g}") if math.isfinite(value) else str(value)
