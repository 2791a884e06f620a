"""The particle-swarm search for LQG weights (after Remes, 2016), on the linear model and in decades."""

import math
from collections.abc import Callable

from controller.common.matrices import dot
from controller.common.swarm import minimise
from controller.config.bench import Bench
from controller.config.cell import Cell
from controller.errors import InputError
from controller.laws.linear_model import Equations, StateSpace, closed, open_loops, plant_model
from controller.laws.stability import STABLE, load_range_Ohm, worst_radius

_TICKS, _MOVE_COST = 60, 4.0

Weights = dict[str, list[float]]


def step_cost(loop: StateSpace) -> float:
    """Squared error and squared change of a closed loop's response to a unit step."""
    a, state, before, cost = closed(loop), [0.0] * len(loop.b), 0.0, 0.0
    for _ in range(_TICKS):
        state = [dot(row, state) + b for row, b in zip(a, loop.b, strict=True)]
        response = dot(loop.c[0], state)
        cost += (1 - response) * (1 - response) + _MOVE_COST * (response - before) * (response - before)
        before = response
    return cost


def search_weights(bench: Bench, cell: Cell, start: Weights, law: Callable[[Weights], Equations]) -> Weights:
    """The weights whose two loops have the best step response at both ends of the load range, and are stable on it."""
    loads_Ohm = load_range_Ohm(bench, cell)
    plants = [plant_model(bench, cell, load_Ohm) for load_Ohm in (loads_Ohm[0], loads_Ohm[-1])]

    def weights_at(position: list[float]) -> Weights:
        decades = iter(position)
        return {name: [x * 10 ** next(decades) for x in values] for name, values in start.items()}

    def cost(position: list[float], to_beat: float) -> float:
        try:
            equations = law(weights_at(position))
        except InputError:
            return math.inf
        total = sum(step_cost(loop) for plant in plants for loop in open_loops(plant, equations).values())
        return total if total < to_beat and worst_radius(bench, cell, equations).radius < STABLE else math.inf

    return weights_at(minimise(cost, sum(map(len, start.values()))))
