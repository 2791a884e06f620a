"""A particle swarm (after Remes, 2016) that searches a few decades on either side of the origin."""

import math
import random
from collections.abc import Callable, Iterator

_PARTICLES, _ROUNDS = 15, 20
_OWN_PULL, _LEADER_PULL, _INERTIA = 0.45, 0.3, 0.25
_DECADES = 2.0  # either side of the origin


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
