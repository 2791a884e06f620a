"""Small matrices as lists of rows. A run designs and checks its law with these, and so loads no NumPy."""

import math
from collections.abc import Sequence
from operator import mul

Matrix = list[list[float]]
Rows = Sequence[Sequence[float]]


def dot(a: Sequence[float], b: Sequence[float]) -> float:
    total: float = sum(map(mul, a, b))
    return total


def transpose(a: Rows) -> Matrix:
    return [list(column) for column in zip(*a, strict=True)]


def diagonal(values: Sequence[float]) -> Matrix:
    return [[value if j == k else 0.0 for j in range(len(values))] for k, value in enumerate(values)]


def add(a: Rows, b: Rows) -> Matrix:
    return [[x + y for x, y in zip(p, q, strict=True)] for p, q in zip(a, b, strict=True)]


def product(first: Rows, *others: Rows) -> Matrix:
    result = [list(row) for row in first]
    for other in others:
        columns = list(zip(*other, strict=True))
        result = [[sum(map(mul, row, column)) for column in columns] for row in result]
    return result


def solve(a: Rows, b: Rows) -> Matrix:
    """a⁻¹ b, by Gauss-Jordan elimination with pivoting."""
    size, rows = len(a), [[*p, *q] for p, q in zip(a, b, strict=True)]
    for k in range(size):
        best = max((abs(rows[j][k]), j) for j in range(k, size))[1]
        rows[k], rows[best] = rows[best], rows[k]
        pivot = [x / rows[k][k] for x in rows[k]]
        rows = [[x - row[k] * y for x, y in zip(row, pivot, strict=True)] for row in rows]
        rows[k] = pivot
    return [row[size:] for row in rows]


def radius_bound(a: Rows, enough: float = 0.0) -> float:
    """An upper bound on the spectral radius: |aⁿ|^(1/n) with n doubling (Gelfand), or until below `enough`."""
    log_radius = 0.0
    for doublings in range(36):
        norm = max(sum(map(abs, row)) for row in a)
        if not 0 < norm < math.inf:
            return 0.0 if norm == 0 else math.inf
        log_radius += math.log(norm) / 2**doublings
        if math.exp(log_radius) < enough:
            break
        scaled = [[x / norm for x in row] for row in a]
        a = product(scaled, scaled)
    return math.exp(log_radius)
