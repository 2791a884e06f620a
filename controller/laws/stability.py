"""Whether a law's loops are stable over the load range, and what to do if they are not."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple, TypeVar

from controller.common.json_types import Json, JsonObject
from controller.common.matrices import radius_bound
from controller.config.bench import Bench
from controller.config.cell import Cell
from controller.config.control import Control
from controller.errors import InputError
from controller.laws.interface import law_for
from controller.laws.linear_model import Equations, cells_Ohm, closed, open_loops, plant_model
from controller.parsing.units import format_quantity

STABLE = 1 + 1e-8  # an integral with no gain leaves a pole at exactly 1
_SPREAD = 3

Gains = TypeVar("Gains", bound=JsonObject)


class Pole(NamedTuple):
    radius: float  # exact if unstable, and otherwise a bound
    loop: str
    load_Ohm: float


def load_range_Ohm(bench: Bench, cell: Cell) -> list[float]:
    """Both ends, and points between them at most a factor of 3 apart."""
    nominal_Ohm = cells_Ohm(bench, cell)
    low, high = bench.control.load_range_Ohm or (nominal_Ohm / _SPREAD, nominal_Ohm * _SPREAD)
    steps = next(n for n in range(1, 99) if _SPREAD**n * 1.001 >= high / low)
    return [low * (high / low) ** (k / steps) for k in range(steps + 1)]


def worst_radius(bench: Bench, cell: Cell, law: Equations) -> Pole:
    """Stable if its radius is below STABLE. An unstable current loop is named before the one around it."""
    loops = {load: open_loops(plant_model(bench, cell, load), law) for load in load_range_Ohm(bench, cell)}
    for name in ("current", "voltage"):
        worst = max(
            Pole(_radius(tuple(map(tuple, closed(each[name])))), name, load) for load, each in loops.items()
        )
        if worst.radius >= STABLE:
            break
    return worst


@lru_cache(maxsize=64)  # the check before a run repeats the design's last
def _radius(matrix: tuple[tuple[float, ...], ...]) -> float:
    return radius_bound(matrix, STABLE)


def fastest_stable(
    bench: Bench,
    cell: Cell,
    design: Callable[[float, float], Gains],
    equations: Callable[[Bench, JsonObject], Equations],
) -> Gains:
    """`design(current_speed, voltage_speed)` at speeds of 1, halving that of a loop which is unstable."""
    speeds = {"current": 1.0, "voltage": 1.0}
    for _ in range(24):
        gains = design(speeds["current"], speeds["voltage"])
        worst = worst_radius(bench, cell, equations(bench, gains))
        if worst.radius < STABLE:
            return gains
        speeds[worst.loop] /= 2
    return design(1, 1)  # for `check` to refuse


def check(bench: Bench, cell: Cell, law: Equations) -> None:
    """Refuse a law that is unstable anywhere in the load range, and suggest settings that are stable."""
    worst = worst_radius(bench, cell, law)
    if worst.radius >= STABLE:
        raise InputError(
            f"the {worst.loop} loop of `{bench.control.law}` would be unstable at "
            f"{format_quantity(bench.loop.rate_Hz, 'Hz')} into "
            f"{format_quantity(float(f'{worst.load_Ohm:.3g}'), 'Ohm')} (pole radius {worst.radius:.4g})\n"
            + _suggestion(bench, cell)
        )


def _remedies(control: Control) -> Iterator[dict[str, Json]]:
    """Changes to `control`, each on top of the last."""
    changes: dict[str, Json] = {}
    candidates: tuple[tuple[str, object, Json], ...] = (
        # First: without it, slower gains can take so long to leave duty 0 that `no-response` trips.
        ("feed_forward", not control.feed_forward, True),
        ("gains", control.gains, "auto"),
        ("crossover", control.law != "lqg" and control.crossover_Hz, "auto"),
        ("phase_margin", control.law != "lqg" and control.phase_margin_deg, "auto"),
        ("lqg", control.law == "lqg" and control.lqg != type(control.lqg).model_validate({}), {}),
        ("law", control.law != "pi", "pi"),
    )
    for key, is_set, value in candidates:
        if is_set:
            changes[key] = value
            yield changes


def _suggestion(bench: Bench, cell: Cell) -> str:
    for changes in _remedies(bench.control):
        control = Control.model_validate(bench.control.model_dump(mode="json", by_alias=True) | changes)
        changed = bench.model_copy(update={"control": control})
        analysis = law_for(changed).analysis
        if analysis is None:
            continue
        with suppress(InputError):
            law = analysis.equations(changed, analysis.design(changed, cell))
            if worst_radius(changed, cell, law).radius < STABLE:
                options = (f"--set control.{key}={str(value).lower()}" for key, value in changes.items())
                return f"With `{' '.join(options)}` it is stable over the whole load range."
    return "No stable design was found. Raise `loop.rate`, or narrow `control.load_range`."
