"""Panisson's (2023) method: r0 from the two edges of each pulse, and the RC pairs and OCV from the rest after it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import least_squares

from controller.common.arrays import Floats
from controller.errors import InputError
from controller.identification.circuit import OCV_KNOTS, AlignedLog, Circuit, FittedPair, SocTable

MOST_MISMATCH = 0.05
_REST_C, _LEAST_C = 0.01, 0.1
_LEAST_REST_ROWS, _MOST_EDGE_ROWS = 12, 4
_SAME_SOC = 0.03
_OCV_STARTS = ((0.4, 30, 1.9, 2.14, -2.6, 1.1), (-1e-9, -20, 1.9, 2.14, -2.6, 1.1))  # a knee at either end
_FORMULA_FITS_V = 0.002


@dataclass(frozen=True)
class Pulse:
    soc: float  # of its rest
    middle_soc: float
    rest_s: float
    ocv_V: float
    on_Ohm: float
    off_Ohm: float
    pairs: Floats  # a row for each: resistance and time constant

    @property
    def mismatch(self) -> float:
        """By how much the step at the end falls short of that at the start."""
        return 1 - self.off_Ohm / self.on_Ohm


def find_pulses(record: AlignedLog, pair_count: int, *, corrected: bool) -> Iterator[Pulse]:
    """Each steady current between two rests."""
    log = record.log
    edges = np.flatnonzero(np.diff(np.abs(record.load_C) > _REST_C)) + 1
    for (on, off), last in zip(pairwise(edges), [*edges[2:], len(log.time_s)], strict=False):
        current_A, time_s, voltage_V = float(np.median(log.current_A[on:off])), log.time_s, log.voltage_V
        # If the SOC moves with no current logged, an unlogged discharge has ended the rest.
        end = off + int(np.argmax(np.append(np.abs(record.soc[off:last] - record.soc[off]) > 0.005, True)))
        # A row may be sampled while the current is still changing, so each edge is taken between settled rows.
        steady = on + np.flatnonzero(np.abs(log.current_A[on:off] - current_A) < 0.05 * abs(current_A))
        if abs(current_A) < _LEAST_C * record.capacity_Ah or end - off < _LEAST_REST_ROWS or not steady.size:
            continue
        if steady[0] - on + off - 1 - steady[-1] > _MOST_EDGE_ROWS:
            continue
        on_Ohm, off_Ohm = (
            (voltage_V[b] - voltage_V[a]) / (log.current_A[b] - log.current_A[a])
            for a, b in ((on - 1, steady[0]), (steady[-1], off))
        )
        since_s, pulse_s = time_s[off:end] - time_s[off], time_s[off] - time_s[on]
        if min(on_Ohm, off_Ohm, since_s[-1], pulse_s) <= 0:
            continue
        sizes_V, times_s = _fit_rest(since_s, voltage_V[off:end], pair_count)
        # As published, each pair is taken to be fully charged at the end of the pulse.
        charged = -np.expm1(-pulse_s / times_s) if corrected else 1.0
        yield Pulse(
            float(record.soc[off]),
            float(record.soc[on] + record.soc[off]) / 2,
            float(since_s[-1]),
            float(voltage_V[end - 1]),
            on_Ohm,
            off_Ohm,
            np.column_stack([sizes_V / current_A / charged, times_s]),
        )


def _fit_rest(time_s: Floats, voltage_V: Floats, count: int) -> tuple[Floats, Floats]:
    """v = ocv + sum_k v_k exp(-t / tau_k), by Levenberg-Marquardt on the time constants; the rest is linear."""
    shortest, longest = np.log(time_s[time_s > 0][0] / 2), np.log(time_s[-1])

    def solve(logs: Floats) -> tuple[Floats, Floats]:
        decays = np.exp(-time_s[:, None] / np.exp(logs.clip(shortest, longest)))
        basis = np.column_stack([decays, np.ones_like(time_s)])
        sizes_V = np.linalg.lstsq(basis, voltage_V, rcond=None)[0].astype(np.float64)
        return sizes_V[:count], basis @ sizes_V - voltage_V

    starts = [np.linspace(low, longest - 1, count + 2)[1:-1] for low in (shortest, (shortest + longest) / 2)]
    best = min(
        (least_squares(lambda x: solve(x)[1], start, method="lm") for start in starts),
        key=lambda fit: fit.cost,
    )
    logs = np.sort(best.x.clip(shortest, longest))
    return solve(logs)[0], np.exp(logs)


def ocv_formula(a: Floats, soc: Floats) -> Floats:
    values: Floats = (
        -a[0] * np.exp(np.minimum(-a[1] * soc, 100)) + a[2] + a[3] * soc - a[4] * soc**2 + a[5] * soc**3
    )
    return values


def fit_ocv_formula(soc: Floats, ocv_V: Floats) -> tuple[Floats, float]:
    """The coefficients, and the RMS error."""
    fits = (
        least_squares(lambda a: ocv_formula(a, soc) - ocv_V, start, method="lm", x_scale="jac")
        for start in _OCV_STARTS
    )
    best = min(fits, key=lambda fit: fit.cost)
    return best.x, float(np.sqrt(np.mean(best.fun**2)))


def fit_pulses(
    records: Sequence[AlignedLog], pair_count: int | None = None, *, corrected: bool = True
) -> Circuit:
    found = [
        pulse for record in records for pulse in find_pulses(record, pair_count or 2, corrected=corrected)
    ]
    long_s = 0.4 * np.percentile(
        [pulse.rest_s for pulse in found] or [0], 75
    )  # a short rest misses the slow pair
    pulses = sorted(
        (pulse for pulse in found if pulse.rest_s >= long_s and pulse.pairs.min() > 0),
        key=lambda pulse: pulse.soc,
    )
    groups: list[list[Pulse]] = []
    for pulse in pulses:
        if not groups or pulse.soc - groups[-1][0].soc > _SAME_SOC:
            groups.append([])
        groups[-1].append(pulse)
    if len(groups) < 2:
        raise InputError(
            f"The pulse method needs steady pulses between long rests at two SOCs or more, and found {len(groups)}.\n"
            "Run the `hppc` or `gitt` recipe, or leave --method out to fit the whole record."
        )

    def table(socs: Sequence[Sequence[float]], values: Sequence[Sequence[float]]) -> SocTable:
        soc, first = np.unique(
            np.clip([np.median(group) for group in socs], 0, 1).round(4), return_index=True
        )
        return SocTable(soc, np.array([np.median(group) for group in values])[first])

    socs, middles = (
        [[getattr(pulse, key) for pulse in group] for group in groups] for key in ("soc", "middle_soc")
    )

    def pair_table(k: int, column: int) -> SocTable:
        return table(socs, [[pulse.pairs[k, column] for pulse in group] for group in groups])

    return Circuit(
        _ocv(table(socs, [[pulse.ocv_V for pulse in group] for group in groups]), records),
        table(middles, [[(pulse.on_Ohm + pulse.off_Ohm) / 2 for pulse in group] for group in groups]),
        [FittedPair(pair_table(k, 0), pair_table(k, 1)) for k in range(pair_count or 2)],
        notes=_edge_notes(pulses),
    )


def _ocv(points: SocTable, records: Sequence[AlignedLog]) -> SocTable:
    """The OCV by the published formula if that fits, or else piecewise linear. It is extrapolated to SOC 0 and 1."""
    soc, values = points.soc, points.values
    for record in records:
        if abs(record.load_C[0]) <= _REST_C and soc[-1] + _SAME_SOC < record.soc[0] <= 1:
            soc, values = np.append(soc, record.soc[0]), np.append(values, record.log.voltage_V[0])
    if len(soc) > len(_OCV_STARTS[0]) + 1:
        coefficients, error_V = fit_ocv_formula(soc, values)
        if error_V < _FORMULA_FITS_V:
            soc = np.union1d(soc, OCV_KNOTS[(soc[0] < OCV_KNOTS) & (soc[-1] > OCV_KNOTS)]).round(4)
            soc = np.unique(soc)
            values = ocv_formula(coefficients, soc)
    ends_V = [
        np.polyval(np.polyfit(soc[two], values[two], 1), end) for end, two in ((0, [0, 1]), (1, [-2, -1]))
    ]
    soc, first = np.unique(np.r_[soc, 0, 1], return_index=True)
    return SocTable(soc, np.maximum.accumulate(np.r_[values, ends_V][first]))


def _edge_notes(pulses: Sequence[Pulse]) -> list[str]:
    unequal = [pulse.mismatch for pulse in pulses if abs(pulse.mismatch) > MOST_MISMATCH]
    if not unequal:
        return []
    return [
        f"In {len(unequal)} of {len(pulses)} pulses the resistances at the two edges differ by over "
        f"{100 * MOST_MISMATCH:g} %, typically {100 * np.median(np.abs(unequal)):.0f} %. The current sensor may "
        "drift as it warms, the rows at the edges may be far apart, or the resistance may change during a pulse."
    ]
