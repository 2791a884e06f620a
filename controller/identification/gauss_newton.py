"""Improves a candidate circuit by Gauss-Newton steps, in all its parameters at once.

Each step is a linear least-squares problem in which the OCV must rise and no resistance may be negative. Penalties
keep the tables smooth. They scale with the fit's error, so clean data is not biased.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, solve_triangular
from scipy.optimize import nnls

from controller.common.arrays import Floats
from controller.config.chemistry import TYPICAL_OHM_AH
from controller.identification.candidate import Candidate, Part
from controller.identification.circuit import OCV_KNOTS, AlignedLog
from controller.identification.fit_rows import KNOTS, FitRows

_MOST_SAMPLES = 24_000  # in all; the filters still run over the whole of each log
_PROBE = 0.01  # of an unknown, to find the voltage's derivative
_SETTLED = 0.01  # a step of every unknown that is smaller than this ends the search
# Where a log's local error is larger than this share of the voltage, its rows count less. Otherwise the cold knee,
# where no circuit fits well, would decide the parameters for the whole range.
_LARGE_ERROR = 0.008
# The weights of the penalties, at an RMS error of 10 mV.
_USUAL_ERROR_V = 0.01
_OCV_BEND, _R_SIZE, _R_RELATIVE_STEP_V = 1e-2, 1e-5, 6e-4
_HYSTERESIS_STEP, _OFFSET_STEP, _OFFSET_SIZE = 1e-2, 1e-3, 1e-4
_DAMPING = 0.03  # a step of 1 in an unknown counts as this share of the error
# A resistance is nearly flat in the middle of the SOC range. It may rise near empty, and a fast one near full.
_STIFFNESS = np.interp(KNOTS[1:], [0.25, 0.4], [4, 10])
_FAST_STIFFNESS, _FAST_S = np.where(KNOTS[1:] > 0.91, 1, _STIFFNESS), 5.0
_SLOW_STIFFNESS = 4 * _STIFFNESS  # a slow pair's changes with the SOC are hard to tell from the OCV's
_SMALL_OHM_AH = 0.01


class Fit(NamedTuple):
    candidate: Candidate
    error_V: float  # weighted RMS, in which large local errors count less than their square


class _Normal(NamedTuple):
    """The normal equations, without the penalties, for a change of every parameter."""

    gram: Floats
    moment: Floats
    error_V: float


class Problem:
    """The parameters, in order: the OCV, the hysteresis, the slow logs' offset, the resistances, the unknowns."""

    def __init__(self, records: Sequence[AlignedLog]) -> None:
        has_fast = not all(record.is_slow for record in records)
        self._logs = [
            FitRows.of(record, _MOST_SAMPLES / len(records), is_shape_only=has_fast and record.is_slow)
            for record in records
        ]
        self.capacity_Ah = records[0].capacity_Ah
        self.level_V = float(np.median(records[0].log.voltage_V))

    def first_fit(self, candidate: Candidate) -> Candidate:
        """Fit the tables alone, from nothing."""
        for is_first in (True, False, False):
            normal = self._linearise(candidate, (), is_robust=not is_first)
            error_V = _USUAL_ERROR_V if is_first else normal.error_V
            candidate = self._step(candidate, (), normal._replace(error_V=error_V), 0)
        return candidate

    def improve(self, candidate: Candidate, most_steps: int) -> Fit:
        """The first step moves only the tables, because a part that was just added has no resistance yet."""
        candidate = self._step(candidate, (), self._linearise(candidate, ()), 0)
        names, reach = tuple(candidate.unknowns), 1.0
        normal = self._linearise(candidate, names)
        for _ in range(most_steps):
            tried = self._step(candidate, names, normal, reach)
            tried_normal = self._linearise(tried, names)
            if tried_normal.error_V > 1.5 * normal.error_V:
                reach /= 3
                continue
            moves = [abs(tried.unknowns[name].value - candidate.unknowns[name].value) for name in names]
            candidate, normal = tried, tried_normal
            if max(moves) < _SETTLED:
                break
        candidate = self._step(candidate, (), self._linearise(candidate, ()), 0)
        return Fit(candidate, self._linearise(candidate, ()).error_V)

    def peak_V(self, candidate: Candidate, part: Part) -> float:
        return max(float(np.abs(candidate.voltage_V(part, rows)).max()) for rows in self._logs)

    def _linearise(self, candidate: Candidate, names: Sequence[str], *, is_robust: bool = True) -> _Normal:
        large_V, count = _LARGE_ERROR * self.level_V, len(self._logs)
        grams, moments, mean_square_V2 = [], [], 0.0
        for rows in self._logs:
            error_V, slopes = _errors_and_slopes(candidate, rows, names)
            squares = rows.weight**2 / count
            shares = squares @ rows.sample_knot_weights + 1e-15
            local = (squares * (error_V / large_V) ** 2) @ rows.sample_knot_weights / shares
            mean_square_V2 += large_V**2 * float(shares @ np.log1p(local))
            if is_robust and not rows.is_shape_only:
                squares /= 1 + rows.sample_knot_weights @ local
            slopes *= np.sqrt(squares)[:, None]
            grams.append(slopes.T @ slopes)
            moments.append(-slopes.T @ (np.sqrt(squares) * error_V))
        return _Normal(np.sum(grams, axis=0), np.sum(moments, axis=0), mean_square_V2**0.5)

    def _step(self, candidate: Candidate, names: Sequence[str], normal: _Normal, reach: float) -> Candidate:
        error_V = max(normal.error_V, 0.01 * _USUAL_ERROR_V)
        tables = [candidate.ocv_V, candidate.hysteresis_V, candidate.offset_V]
        tables += [part.r_Ohm for part in candidate.parts]
        unknowns = [candidate.unknowns[name] for name in names]
        now = np.concatenate([*tables, [unknown.value for unknown in unknowns]])
        count = len(now) - len(names)

        # The penalties pull r0 towards what is typical for the capacity, and the other tables towards 0.
        usual = np.r_[np.full(len(OCV_KNOTS), self.level_V), np.zeros(count - len(OCV_KNOTS))]
        usual[len(OCV_KNOTS) + 2 * len(KNOTS) :][: len(KNOTS)] = TYPICAL_OHM_AH / self.capacity_Ah
        usual = np.r_[usual, [unknown.usual for unknown in unknowns]]
        pulls = np.diag([(unknown.pull * error_V) ** 2 for unknown in unknowns]).reshape(
            len(names), len(names)
        )
        penalty = block_diag(self._table_penalty(candidate, (error_V / _USUAL_ERROR_V) ** 2), pulls)
        gram = normal.gram + penalty + np.diag((np.arange(len(now)) >= count) * (_DAMPING * error_V) ** 2)
        moment = normal.moment + penalty @ (usual - now) + gram @ now

        lowest = np.r_[np.zeros(count), [max(unknown.low, unknown.value - reach) for unknown in unknowns]]
        lowest[len(OCV_KNOTS) + len(KNOTS) :][: len(KNOTS)] = -self.level_V
        highest = np.array([min(unknown.high, unknown.value + reach) for unknown in unknowns])
        solution = _constrained(gram, moment, lowest)
        for _ in names:
            # The solver has no upper bounds, so an unknown that passes its own is held there by a stiff pull.
            if not (over := np.flatnonzero(solution[count:] > highest + 1e-3)).size:
                break
            hold = 1e4 * gram[count + over, count + over]
            gram[count + over, count + over] += hold
            moment[count + over] += hold * highest[over]
            solution = _constrained(gram, moment, lowest)

        ocv_V, hysteresis_V, offset_V, *resistances, values = np.split(
            solution, np.cumsum([len(table) for table in tables])
        )
        parts = tuple(part._replace(r_Ohm=r) for part, r in zip(candidate.parts, resistances, strict=True))
        steps = dict(zip(names, (np.minimum(values, highest) - now[count:]).tolist(), strict=True))
        return replace(
            candidate, ocv_V=ocv_V, hysteresis_V=hysteresis_V, offset_V=offset_V, parts=parts
        ).moved(steps)

    def _table_penalty(self, candidate: Candidate, scale: float) -> Floats:
        widths = np.diff(OCV_KNOTS)[:, None]
        bends = (
            np.diff(np.diff(np.eye(len(OCV_KNOTS)), axis=0) / widths, axis=0) * widths[1:] ** 2 / widths.max()
        )
        size = np.eye(len(KNOTS))
        steps = np.diff(size, axis=0).T @ np.diff(size, axis=0)
        penalty: Floats = block_diag(
            scale * _OCV_BEND * bends.T @ bends + 1e-12 * np.eye(len(OCV_KNOTS)),
            _HYSTERESIS_STEP * steps + 1e-6 * size,
            _OFFSET_STEP * steps + _OFFSET_SIZE * size,
            *(scale * self._resistance_penalty(candidate, part) for part in candidate.parts),
        )
        return penalty

    def _resistance_penalty(self, candidate: Candidate, part: Part) -> Floats:
        """Steps count in proportion to the resistance. In ohms they would favour a high activation energy."""
        size = _R_SIZE * self.capacity_Ah**2 * np.eye(len(part.r_Ohm))
        if part.kind == "depletion":
            return size / 100
        is_fast = part.kind == "series" or candidate.exponential_of(part.name) < _FAST_S
        middle_Ohm = (part.r_Ohm[1:] + part.r_Ohm[:-1]) / 2 + _SMALL_OHM_AH / self.capacity_Ah
        weights = _R_RELATIVE_STEP_V * (_FAST_STIFFNESS if is_fast else _SLOW_STIFFNESS) / middle_Ohm
        steps = weights[:, None] * np.diff(np.eye(len(KNOTS)), axis=0)
        return np.asarray(steps.T @ steps + size)


def _errors_and_slopes(candidate: Candidate, rows: FitRows, names: Sequence[str]) -> tuple[Floats, Floats]:
    """The model's error in each sample, and its derivative by each parameter."""
    knots, factor = rows.sample_knot_weights, candidate.hysteresis_factor(rows)
    gap_V = knots @ candidate.hysteresis_V
    columns = [rows.sample_ocv_weights, knots * factor[:, None], knots * rows.is_shape_only]
    error_V = columns[0] @ candidate.ocv_V + gap_V * factor + columns[2] @ candidate.offset_V - rows.voltage_V
    fitted: list[tuple[Part, Floats]] = []
    for part in candidate.parts:
        # A slow discharge does show the depletion, which is absent from the slow charge.
        if rows.is_shape_only and part.kind != "depletion":
            part_V, slopes = candidate.voltage_V(part, rows), np.zeros((len(rows.index), len(part.r_Ohm)))
        else:
            part_V, slopes = candidate.voltage_and_slopes(part, rows)
            fitted.append((part, part_V))
        error_V += part_V
        columns.append(slopes)
    for name in names:
        probed, change_V = candidate.moved({name: _PROBE}), np.zeros(len(rows.index))
        if name.startswith("hysteresis"):
            change_V += gap_V * (probed.hysteresis_factor(rows) - factor)
        for part, part_V in fitted:
            if part.uses(name):
                change_V += probed.voltage_V(part, rows) - part_V
        columns.append(change_V[:, None] / _PROBE)
    return error_V, np.hstack(columns)


def _constrained(gram: Floats, moment: Floats, lowest: Floats) -> Floats:
    """The least-squares solution whose OCV rises, and whose other values are at least `lowest`."""
    # Solve for the OCV's increments and for the others' excess, so that every variable is at least 0.
    basis = block_diag(np.tri(len(OCV_KNOTS)), np.eye(len(moment) - len(OCV_KNOTS)))
    factor = np.linalg.cholesky(basis.T @ gram @ basis)
    target = solve_triangular(factor, basis.T @ (moment - gram @ lowest), lower=True)
    solution: Floats = basis @ nnls(factor.T, target, maxiter=50 * len(moment))[0] + lowest
    return solution
