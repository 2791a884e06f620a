"""The particle-swarm search for LQG weights (after Remes, 2016), on the linear model and in decades."""

import math
import random
from collections.abc import Callable, Iterator

from controller.config.bench import Bench
from controller.config.cell import Cell
from controller.errors import InputError
from controller.laws.linear_model import Equations, StateSpace, closed, open_loops, plant_model
from controller.laws.matrices import dot
from controller.laws.stability import STABLE, load_range_Ohm, worst_radius

_PARTICLES, _ROUNDS = 15, 20
_OWN_PULL, _LEADER_PULL, _INERTIA = 0.45, 0.3, 0.25
_DECADES = 2.0  # either side of the starting weights
_TICKS, _MOVE_COST = 60, 4.0

Weights = dict[str, list[float]]


def step_cost(loop: StateSpace) -> float:
    """Squared error and squared change of a closed loop's answer to a unit step."""
    a, state, before, cost = closed(loop), [0.0] * len(loop.b), 0.0, 0.0
    for _ in range(_TICKS):
        state = [dot(row, state) + b for row, b in zip(a, loop.b, strict=True)]
        answer = dot(loop.c[0], state)
        cost += (1 - answer) * (1 - answer) + _MOVE_COST * (answer - before) * (answer - before)
        before = answer
    return cost


def minimise(cost: Callable[[list[float], float], float], size: int) -> list[float]:
    *_, best = leaders(cost, size)
    return best


def leaders(cost: Callable[[list[float], float], float], size: int) -> Iterator[list[float]]:
    """The best place after each round.

    One particle starts at the origin, so the result is never worse. `cost` is told what it must beat.
    """
    draw = random.Random(0).uniform
    places = [[draw(-_DECADES, _DECADES) * (k > 0) for _ in range(size)] for k in range(_PARTICLES)]
    steps = [[0.0] * size for _ in places]
    bests = [(cost(place, math.inf), place) for place in places]
    for _ in range(_ROUNDS):
        leader = min(bests, key=lambda best: best[0])[1]
        for k, place in enumerate(places):
            if place is leader:
                continue
            pulls = (
                draw(0, _OWN_PULL) * (own - x) + draw(0, _LEADER_PULL) * (led - x) + _INERTIA * step
                for x, own, led, step in zip(place, bests[k][1], leader, steps[k], strict=True)
            )
            steps[k] = [s if abs(x + s) <= _DECADES else -s for x, s in zip(place, pulls, strict=True)]
            places[k] = [x + s for x, s in zip(place, steps[k], strict=True)]
            if (found := cost(places[k], bests[k][0])) < bests[k][0]:
                bests[k] = found, places[k]
        yield min(bests, key=lambda best: best[0])[1]


def search_weights(bench: Bench, cell: Cell, start: Weights, law: Callable[[Weights], Equations]) -> Weights:
    """The weights whose two loops answer a step best at both ends of the load range, and are stable on it."""
    loads_Ohm = load_range_Ohm(bench, cell)
    plants = [plant_model(bench, cell, load_Ohm) for load_Ohm in (loads_Ohm[0], loads_Ohm[-1])]

    def weights_at(place: list[float]) -> Weights:
        decades = iter(place)
        return {name: [x * 10 ** next(decades) for x in values] for name, values in start.items()}

    def cost(place: list[float], to_beat: float) -> float:
        try:
            equations = law(weights_at(place))
        except InputError:
            return math.inf
        total = sum(step_cost(loop) for plant in plants for loop in open_loops(plant, equations).values())
        return total if total < to_beat and worst_radius(bench, cell, equations).radius < STABLE else math.inf

    return weights_at(minimise(cost, sum(map(len, start.values()))))
