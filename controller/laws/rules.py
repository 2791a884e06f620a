"""Design rules that hold for any plant."""

import cmath
import math

from controller.common.matrices import Matrix, Rows, add, diagonal, product, solve, transpose
from controller.errors import InputError


def pi_by_margin(
    plant: complex, crossover_rad_per_s: float, phase_margin_deg: float, period_s: float = 0.0
) -> tuple[float, float]:
    """kp and ki, given the plant's response at the crossover. One is negative if no PI can do it.

    The PI is kp + ki / s, or with a period kp + ki period / (z - 1).
    """
    s = 1j * crossover_rad_per_s
    integral = period_s / (cmath.exp(s * period_s) - 1) if period_s else 1 / s
    wanted = -cmath.rect(1, math.radians(phase_margin_deg)) / plant
    ki = wanted.imag / integral.imag
    return wanted.real - ki * integral.real, ki


def dlqr(a: Rows, b: Rows, q: Rows, r: Rows) -> Matrix:
    """K of the u = -K x that minimises the sum of x'Qx + u'Ru.

    The Riccati equation is solved by structured doubling (Chu, Fan, Lin and Wang, 2004).
    """
    identity, b_t = diagonal([1.0] * len(a)), transpose(b)
    power, reach, cost = a, product(b, solve(r, b_t)), q
    try:
        for _ in range(60):
            mixed = add(identity, product(reach, cost))
            moved, power_t = solve(mixed, power), transpose(power)
            growth = product(power_t, cost, moved)
            cost = add(cost, growth)
            if all(abs(growth[k][k]) <= 1e-13 * cost[k][k] for k in range(len(a))):
                return solve(add(r, product(b_t, cost, b)), product(b_t, cost, a))
            reach, power = add(reach, product(power, solve(mixed, reach), power_t)), product(power, moved)
    except ZeroDivisionError:
        pass
    raise InputError("no gains follow from these LQG weights\nBring them closer together, or use `auto`.")
