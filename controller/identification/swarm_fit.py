"""The battery simulator of Remes (2016), fitted by a particle swarm.

It has constant resistances, and a capacity that falls with the current: Q(i) = Q0 (1 - loss (|i| / 1C)^exponent).
The swarm searches the time constants, the loss and the exponent. For each particle, the voltage is linear in the
OCV's points and the resistances, so least squares gives those.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.common.arrays import Floats
from controller.common.swarm import minimise
from controller.config.cell_model import RateCapacity
from controller.identification.circuit import (
    OCV_KNOTS,
    TIME_RANGE_S,
    AlignedLog,
    Circuit,
    FittedPair,
    SocTable,
)
from controller.identification.equations import capacity_share, low_pass

_PUBLISHED_EXPONENT = 0.3912  # equation 4.8
_LOSS_RANGE, _EXPONENT_RANGE = (0.001, 0.3), (0.15, 1.5)
# As published, each swarm starts afresh about the last answer. These are its reach, as a share of each range.
_REACHES = (0.5, 0.3, 0.2, 0.1, 0.05, 0.02)
_SWARM_EDGE = 2.0  # `minimise` searches this far on either side of its origin
_MOST_ROWS = 2000  # that are scored, of all logs together
# These settle what no row covers. They are small beside a mean square error in V².
_OCV_STEPS = np.diff(np.eye(len(OCV_KNOTS)), axis=0)
_SMOOTHNESS, _RIDGE = 1e-7 * _OCV_STEPS.T @ _OCV_STEPS, 1e-12
_LEAST_OHM, _LEAST_SLOPE_V = 1e-5, 0.001
_DISTINCT_RATIO, _LEAST_SOC = 1.5, 0.2  # a rate counts if it is this far from the others, and moves this much


class _Solution(NamedTuple):
    rms_V: float
    ocv_V: Floats
    resistances_Ohm: Floats  # r0, then each pair's


def fit_by_swarm(records: Sequence[AlignedLog], pair_count: int | None) -> Circuit:
    pair_count, rate_count = pair_count or 1, _count_rates(records)
    ranges = [TIME_RANGE_S] * pair_count + [_LOSS_RANGE, _EXPONENT_RANGE][: max(rate_count - 1, 0)]
    low, high = np.log(ranges).T

    def parameters(place: Floats) -> tuple[list[float], RateCapacity | None]:
        values = np.exp(low + (high - low) * place.clip(0, 1)).tolist()
        return sorted(values[:pair_count]), _rate_capacity(records[0].capacity_Ah, *values[pair_count:])

    def solve(place: Floats) -> _Solution:
        times_s, rate = parameters(place)
        return _solve(records, _socs(records, rate)[0], times_s)

    def search(centre: Floats, reach: float, seed: int) -> Floats:
        scale = reach / _SWARM_EDGE
        found = minimise(lambda offset, _: solve(centre + scale * np.array(offset)).rms_V, len(centre), seed)
        return np.asarray(np.clip(centre + scale * np.array(found), 0, 1), float)

    best = np.full(len(ranges), 0.5)
    for seed, reach in enumerate(_REACHES):
        best = search(best, reach, seed)

    (times_s, rate), (_, ocv_V, resistances_Ohm) = parameters(best), solve(best)
    socs, capacity_Ah = _socs(records, rate)
    rising_V = np.maximum.accumulate(ocv_V - _LEAST_SLOPE_V * OCV_KNOTS) + _LEAST_SLOPE_V * OCV_KNOTS
    return Circuit(
        SocTable(OCV_KNOTS, rising_V),
        _constant(resistances_Ohm[0]),
        [
            FittedPair(_constant(r), _constant(time_s))
            for r, time_s in zip(resistances_Ohm[1:], times_s, strict=True)
        ],
        notes=[_rate_note(rate, rate_count, capacity_Ah)],
        rate_capacity=rate,
        realigned=[
            replace(record, soc=soc, capacity_Ah=capacity_Ah)
            for record, soc in zip(records, socs, strict=True)
        ],
    )


def _constant(value: float) -> SocTable:
    return SocTable(np.array([0.0, 1.0]), np.full(2, value))


def _rate_capacity(
    one_C_A: float, loss: float | None = None, exponent: float = _PUBLISHED_EXPONENT
) -> RateCapacity | None:
    if loss is None:
        return None
    return RateCapacity.model_construct(current_A=one_C_A, loss=loss, exponent=exponent)


def _count_rates(records: Sequence[AlignedLog]) -> int:
    """How many clearly different currents each move a good part of the capacity."""
    currents_A = np.concatenate([np.abs(record.held_A[1:]) for record in records])
    moved = np.concatenate([np.abs(np.diff(record.soc)) for record in records])
    order = np.argsort(currents_A)
    currents_A, total = currents_A[order], np.cumsum(moved[order])
    count, passed = 0, 0.0
    while (row := np.searchsorted(total, passed + _LEAST_SOC)) < len(total):
        count += 1
        passed = total[np.searchsorted(currents_A, _DISTINCT_RATIO * currents_A[row], "right") - 1]
    return count


def _socs(records: Sequence[AlignedLog], rate: RateCapacity | None) -> tuple[list[Floats], float]:
    """The SOC at each row, and the capacity at no current. The deepest sweep keeps the depth that it had."""
    if rate is None:
        return [record.soc for record in records], records[0].capacity_Ah
    paths = [
        np.cumsum(np.diff(record.soc, prepend=record.soc[0]) / capacity_share(rate, record.held_A))
        for record in records
    ]
    stretch = max(map(_depth, paths)) / max(_depth(record.soc) for record in records)
    socs = []
    for record, path in zip(records, paths, strict=True):
        # The SOC is known where the log was taken to be full, or else at its first row.
        known = int(np.argmax(np.abs(record.soc - 1) < 1e-9))
        socs.append(record.soc[known] + (path - path[known]) / stretch)
    return socs, records[0].capacity_Ah * stretch


def _depth(soc: Floats) -> float:
    """The largest fall. In a log that mainly charges, the largest rise."""
    fall, rise = (np.maximum.accumulate(soc) - soc).max(), (soc - np.minimum.accumulate(soc)).max()
    return float(rise if fall < 0.7 * rise else fall)


def _solve(records: Sequence[AlignedLog], socs: Sequence[Floats], times_s: Sequence[float]) -> _Solution:
    """Each log counts alike. A row touches only two points of the OCV, so the normal equations are sums by point."""
    parts = []
    for record, soc in zip(records, socs, strict=True):
        count = min(len(soc), _MOST_ROWS // len(records) + 1)
        rows = np.arange(count) * (len(soc) - 1) // (count - 1)
        pairs_A = [low_pass(record.steps_s / time_s, record.held_A) for time_s in times_s]
        columns = (soc, record.log.current_A, *pairs_A, record.log.voltage_V)
        parts.append([np.full(count, 1 / (count * len(records))), *(column[rows] for column in columns)])
    table = np.concatenate(parts, axis=1)
    weights, signals, knots = table[0], table[2:], len(OCV_KNOTS)
    place = np.interp(table[1], OCV_KNOTS, np.arange(knots))
    below = np.minimum(place.astype(int), knots - 2)
    upper = place - below

    def by_point(of_lower: Floats, of_upper: Floats) -> Floats:
        sums = np.bincount(below, weights * of_lower, knots) + np.bincount(
            below + 1, weights * of_upper, knots
        )
        return np.asarray(sums, float)

    products = np.zeros((knots + len(signals),) * 2)
    beside = np.bincount(below, weights * upper * (1 - upper), knots - 1)
    products[:knots, :knots] = _SMOOTHNESS + np.diag(by_point((1 - upper) ** 2, upper**2))
    products[:knots, :knots] += np.diag(beside, 1) + np.diag(beside, -1)
    products[knots:, :knots] = [by_point((1 - upper) * signal, upper * signal) for signal in signals]
    products[:knots, knots:] = products[knots:, :knots].T
    products[knots:, knots:] = np.einsum("ik,jk->ij", signals * weights, signals) + _RIDGE * np.eye(
        len(signals)
    )
    normal, right = products[:-1, :-1], products[:-1, -1]
    found = np.asarray(np.linalg.solve(normal, right), float)
    ocv_V, resistances_Ohm = found[:knots], found[knots:].clip(_LEAST_OHM)
    if found[knots:].min() < _LEAST_OHM:
        ocv_V = np.linalg.solve(
            normal[:knots, :knots], right[:knots] - normal[:knots, knots:] @ resistances_Ohm
        )
    error_V = np.interp(table[1], OCV_KNOTS, ocv_V) + np.einsum(
        "i,ik", np.append(resistances_Ohm, -1), signals
    )
    return _Solution(float(np.sqrt(np.sum(weights * error_V**2))), ocv_V.astype(float), resistances_Ohm)


def _rate_note(rate: RateCapacity | None, rate_count: int, capacity_Ah: float) -> str:
    if rate is None:
        return (
            "The logs move their charge at one current, so the capacity is taken not to depend on it. "
            "Add discharges at other currents, such as the `rate-test` recipe."
        )
    note = (
        f"The capacity is {capacity_Ah:.4g} Ah at no current, and {100 * rate.loss:.1f} % less at "
        f"{rate.current_A:.3g} A, with an exponent of {rate.exponent:.2f}."
    )
    return note + " That exponent is the published one: to fit it takes a third current." * (rate_count < 3)
