"""Fits the circuit to all the records at once.

    v = ocv(s) + h m(s) + r0(s) i + sum_k lowpass_k(r_k(s) i)

Each function of SOC is piecewise linear, so for given time constants this is linear least squares, kept smooth and
positive. The time constants are searched around it.

When there are faster records, a slow one gives only the shape of the OCV and the hysteresis, and no resistance.
At one steady current, a slow RC pair cannot be told from an error in the OCV curve.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import block_diag, solve_triangular
from scipy.optimize import minimize, nnls

from controller.common.arrays import Floats
from controller.config.chemistry import TYPICAL_OHM_AH
from controller.identification.circuit import AlignedLog, Circuit, SocTable
from controller.identification.replay import hysteresis_state, low_pass

OCV_KNOTS = np.r_[0, 0.25, 0.5, 1, 1.5, 2:10, 10:96:2.5, 97, 98, 99, 99.5, 100] / 100
KNOTS = np.r_[0:20:5, 20:91:10, 95, 100] / 100
TIME_RANGE_S = (0.05, 3000.0)

_MOST_ROWS = 24_000  # in all; the filters still run over every row
_GOLDEN = (5**0.5 - 1) / 2
_FIRST_TIMES_S = {1: [30.0], 2: [10.0, 150.0], 3: [1.0, 15.0, 150.0]}
_HYSTERESIS_SOC = 0.05
_BOTH_WAYS_SOC = 0.3  # must be crossed each way to show hysteresis
_KNEE_SOC, _STRAIN_LASTS_S = 0.1, 10.0
# Short pulses hardly show the slowest time constant. Moving it by a factor of e must cut the error by this share.
_SLOW_TIME_PULL = 0.02
_LEAST_HYSTERESIS_V = 0.0005
_DISTINCT = 2.0  # time constants that are closer than this factor count as the same
_WORTH_A_PAIR = 0.97  # one more pair must cut the error to this share
# Regularisation weights at a mean squared error of (10 mV)². They scale with the error, so clean data is not biased.
_OCV_BEND, _R_STEP, _R_SIZE = 1e-2, 5e-4, 1e-5
_HYSTERESIS_STEP, _OFFSET_STEP, _OFFSET_SIZE = 1e-2, 1e-3, 1e-4


def _basis(soc: Floats, knots: Floats, times: Floats) -> sparse.csr_array:
    """The piecewise linear basis at each SOC, times a signal."""
    place = np.interp(soc, knots, np.arange(len(knots)))
    left = np.minimum(place.astype(int), len(knots) - 2)
    weights = np.column_stack([(left + 1 - place) * times, (place - left) * times])
    indices = np.column_stack([left, left + 1]).ravel()
    starts = np.arange(0, indices.size + 1, 2)
    return sparse.csr_array((weights.ravel(), indices, starts), (len(soc), len(knots)))


@dataclass
class _Rows:
    """The rows of one record that are fitted."""

    record: AlignedLog
    index: NDArray[np.intp]
    weight: Floats  # the square root of each row's least-squares weight
    is_shape_only: bool

    def basis(self, knots: Floats, signal: Floats | None = None) -> sparse.csr_array:
        times = self.weight if signal is None else self.weight * signal[self.index]
        return _basis(self.record.soc[self.index], knots, times)

    def pair_columns(self, time_s: float, exact: bool) -> sparse.csr_array:
        """Unless `exact`, the resistance is taken out of the filter, which keeps the columns sparse."""
        record, spans = self.record, self.record.steps_s / time_s
        if self.is_shape_only:
            return sparse.csr_array((len(self.index), len(KNOTS)))
        if not exact:
            return self.basis(KNOTS, low_pass(spans, record.held_A))
        drives = _basis(record.soc, KNOTS, record.held_A).tocsc()
        filtered = np.column_stack(
            [low_pass(spans, drives[:, [k]].toarray()[:, 0])[self.index] for k in range(len(KNOTS))]
        )
        return sparse.csr_array(np.where(np.abs(filtered) > 1e-9, filtered, 0) * self.weight[:, None])


class _Problem:
    """The unknowns, in order: the OCV, r0, the hysteresis, the slow records' offset, and each pair's resistance."""

    def __init__(self, records: Sequence[AlignedLog]) -> None:
        has_fast = not all(record.is_slow for record in records)
        self._rows = [_choose(record, len(records), has_fast and record.is_slow) for record in records]
        self._has_hysteresis = crosses_both_ways(records)
        self._one_C_A = records[0].capacity_Ah
        self._level_V = float(np.median(records[0].log.voltage_V))
        self._fixed = sparse.vstack([self._fixed_columns(rows) for rows in self._rows], format="csr")
        self._fixed_gram = (self._fixed.T @ self._fixed).toarray()
        self._error_V = 0.01
        self._set_target(None)

    def error_V(self, times_s: Floats) -> float:
        return self._solve(times_s, exact=False)[1]

    def refit(self, times_s: Floats, *, exact: bool = False) -> Circuit:
        """Solves, and takes the penalties' scale and the slow records' overpotential from the result."""
        solution, self._error_V = self._solve(times_s, exact=exact)
        r0_Ohm, hysteresis_V, _, *pairs_Ohm = solution[len(OCV_KNOTS) :].reshape(-1, len(KNOTS))
        least_Ohm = max(0.01 * r0_Ohm.mean(), 1e-6)
        circuit = Circuit(
            SocTable(OCV_KNOTS, solution[: len(OCV_KNOTS)] + self._level_V),
            SocTable(KNOTS, r0_Ohm.clip(least_Ohm)),
            [
                (SocTable(KNOTS, r_Ohm.clip(least_Ohm)), SocTable(KNOTS, np.full(len(KNOTS), time_s)))
                for r_Ohm, time_s in zip(pairs_Ohm, times_s, strict=True)
            ],
            SocTable(KNOTS, hysteresis_V) if hysteresis_V.max() > _LEAST_HYSTERESIS_V else None,
            _HYSTERESIS_SOC,
        )
        self._set_target(circuit)
        return circuit

    def _fixed_columns(self, rows: _Rows) -> sparse.csr_array:
        state = hysteresis_state(rows.record.soc, _HYSTERESIS_SOC) * self._has_hysteresis
        # If a faster record disagrees with a slow one, as after ageing, the faster one's rests set the OCV's level.
        offset = rows.basis(KNOTS) * rows.is_shape_only
        r0 = rows.basis(KNOTS, rows.record.log.current_A) * (not rows.is_shape_only)
        return sparse.hstack([rows.basis(OCV_KNOTS), r0, rows.basis(KNOTS, state), offset])

    def _set_target(self, circuit: Circuit | None) -> None:
        parts = []
        for rows in self._rows:
            known_V = circuit.overpotential_V(rows.record) if circuit and rows.is_shape_only else 0.0
            parts.append(rows.weight * (rows.record.log.voltage_V - known_V - self._level_V)[rows.index])
        self._target = np.concatenate(parts)

    def _solve(self, times_s: Floats, *, exact: bool) -> tuple[Floats, float]:
        """The unknowns, and the root of the penalised mean squared error."""
        pairs = sparse.bmat(
            [[rows.pair_columns(time_s, exact) for time_s in times_s] for rows in self._rows], "csr"
        )
        cross, target = (self._fixed.T @ pairs).toarray(), self._target
        gram = np.block([[self._fixed_gram, cross], [cross.T, (pairs.T @ pairs).toarray()]])
        moment = np.concatenate([self._fixed.T @ target, pairs.T @ target])
        gram += self._penalty(len(times_s))
        # Where the data does not determine r0, it is pulled towards a value that is typical for the capacity.
        typical_Ohm, pull = TYPICAL_OHM_AH / self._one_C_A, self._scale * _R_SIZE * self._one_C_A**2
        moment[len(OCV_KNOTS) :][: len(KNOTS)] += pull * typical_Ohm
        solution = _constrained(gram, moment, self._level_V)
        cost = target @ target - 2 * solution @ moment + solution @ gram @ solution
        return solution, float(np.sqrt(max(cost + len(KNOTS) * pull * typical_Ohm**2, 1e-14)))

    @property
    def _scale(self) -> float:
        return max((self._error_V / 0.01) ** 2, 1e-4)

    def _penalty(self, pair_count: int) -> Floats:
        widths = np.diff(OCV_KNOTS)[:, None]
        bends = (
            np.diff(np.diff(np.eye(len(OCV_KNOTS)), axis=0) / widths, axis=0) * widths[1:] ** 2 / widths.max()
        )
        size = np.eye(len(KNOTS))
        steps = np.diff(size, axis=0).T @ np.diff(size, axis=0)
        resistance = self._scale * self._one_C_A**2 * (_R_STEP * steps + _R_SIZE * size)
        penalty: Floats = block_diag(
            self._scale * _OCV_BEND * bends.T @ bends + 1e-12 * np.eye(len(OCV_KNOTS)),
            resistance,
            _HYSTERESIS_STEP * steps + 1e-6 * size,
            _OFFSET_STEP * steps + _OFFSET_SIZE * size,
            *[resistance] * pair_count,
        )
        return penalty


def _constrained(gram: Floats, moment: Floats, level_V: float) -> Floats:
    """The least-squares solution whose OCV rises, and whose resistances and hysteresis are not negative."""
    count, knots = len(OCV_KNOTS), len(KNOTS)
    # Solve for the OCV's increments, and shift the two unbounded parts, so that every unknown is at least 0.
    basis, lift = block_diag(np.tri(count), np.eye(len(moment) - count)), np.zeros(len(moment))
    lift[:count], lift[count + 2 * knots : count + 3 * knots] = -level_V, -level_V
    factor = np.linalg.cholesky(basis.T @ gram @ basis)
    target = solve_triangular(factor, basis.T @ (moment - gram @ lift), lower=True)
    solution: Floats = basis @ nnls(factor.T, target, maxiter=50 * len(moment))[0] + lift
    return solution


def _choose(record: AlignedLog, record_count: int, is_shape_only: bool) -> _Rows:
    """Samples the rows aperiodically, so that they cannot alias with the pulses. All records weigh the same."""
    index = np.flatnonzero(np.abs(record.soc - 0.5) <= 0.505)
    index = index[index * _GOLDEN % 1 < _MOST_ROWS / record_count / len(index)]
    # A cell is least like a linear circuit at high current, and in the knee near empty.
    load_C = np.maximum(
        np.abs(record.load_C),
        low_pass(record.steps_s / _STRAIN_LASTS_S, np.abs(record.held_A)) / record.capacity_Ah,
    )
    error = np.hypot(1, load_C[index]) * np.hypot(1, (_KNEE_SOC / record.soc[index].clip(0.02)) ** 2)
    return _Rows(record, index, 1 / error / np.sqrt(len(index) * record_count), is_shape_only)


def crosses_both_ways(records: Sequence[AlignedLog]) -> bool:
    rises = max(float((record.soc - np.minimum.accumulate(record.soc)).max()) for record in records)
    falls = max(float((np.maximum.accumulate(record.soc) - record.soc).max()) for record in records)
    return min(rises, falls) > _BOTH_WAYS_SOC


def _search(problem: _Problem, count: int, shortest_s: float) -> tuple[Floats, float]:
    start = np.log(np.maximum(_FIRST_TIMES_S[count], shortest_s * 3.0 ** np.arange(1, count + 1)))
    simplex = [start, *(start - np.eye(count))]
    found = minimize(
        lambda logs: np.log(problem.error_V(np.exp(logs))) + _SLOW_TIME_PULL * (logs.max() - start[-1]) ** 2,
        start,
        method="Nelder-Mead",
        bounds=[(np.log(shortest_s), max(np.log(TIME_RANGE_S[1]), start[-1]))] * count,
        options={"initial_simplex": simplex, "xatol": 0.005, "fatol": 1e-3, "maxfev": 50 * count},
    )
    return np.sort(np.exp(found.x)), float(np.exp(found.fun))


def rough_ocv(record: AlignedLog) -> SocTable:
    return _Problem([record]).refit(np.array(_FIRST_TIMES_S[2])).ocv_V


def fit_globally(records: Sequence[AlignedLog], pair_count: int | None = None) -> Circuit:
    """Without a `pair_count`, it fits as many RC pairs as the data supports."""
    problem = _Problem(records)
    for _ in range(3):
        problem.refit(np.array(_FIRST_TIMES_S[3]))
    row_s = min(float(np.percentile(record.steps_s[record.steps_s > 0], 5)) for record in records)
    shortest_s = max(TIME_RANGE_S[0], row_s / 2)
    times_s, error_V = _search(problem, pair_count or 1, shortest_s)
    for count in () if pair_count or all(record.is_slow for record in records) else (2, 3):
        more_s, less_V = _search(problem, count, shortest_s)
        if less_V < _WORTH_A_PAIR * error_V and (more_s[1:] > _DISTINCT * more_s[:-1]).all():
            times_s, error_V = more_s, less_V
    for _ in range(2):
        problem.refit(times_s)
    return problem.refit(times_s, exact=True)
