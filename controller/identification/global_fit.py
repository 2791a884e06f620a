"""Fits the circuit to all the logs at once, and decides which parts they support.

It starts from one RC pair. Each further part is kept only if it cuts the error by 3 %.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from controller.config.chemistry import TYPICAL_OHM_AH
from controller.identification.candidate import ENERGY_UNIT_J_PER_MOL, Candidate, Part, Unknown
from controller.identification.circuit import OCV_KNOTS, SLOW_C, TIME_RANGE_S, AlignedLog, Circuit, SocTable
from controller.identification.equations import low_pass
from controller.identification.fit_rows import KNOTS
from controller.identification.gauss_newton import Fit, Problem

_FIRST_TIMES_S = {1: [30.0], 2: [10.0, 150.0], 3: [1.0, 15.0, 150.0]}
_TRIAL_STEPS, _FINAL_STEPS = 4, 8
_WORTH_A_PART = 0.97  # one more part must cut the error to this share
_DISTINCT = 2.0  # time constants that are closer than this factor count as the same
_SLOWEST_PULL = 0.08  # short pulses hardly show the slowest time constant
_BOTH_WAYS_SOC = 0.3  # must be crossed each way to show hysteresis
_FAR_APART_K = 8.0  # a smaller span is self-heating, whose effect cannot be told from that of the SOC
_SUSTAINED_S = 300.0
_DEPLETES_BELOW_SOC = 0.25
_HYSTERESIS_SOC, _DEPLETION_SOC, _DEPLETION_S = 0.04, 0.03, 20.0
# Typical activation energies of a lithium cell: the electrolyte, diffusion, and charge transfer.
_OHMIC_J_PER_MOL, _SLOW_J_PER_MOL, _TRANSFER_J_PER_MOL, _MOST_J_PER_MOL = 15e3, 25e3, 80e3, 150e3
# Saturation voltages, as shares of the cell's voltage. That of charge transfer is 2RT/F for each of two electrodes.
_TRANSFER_SATURATION, _DEPLETION_SATURATION, _SLOW_SATURATION = 0.028, 0.14, 0.014
_LEAST_BEND = 0.4  # a pair whose voltage stays below this share of its saturation is linear to 2.5 %


def fit_globally(records: Sequence[AlignedLog], pair_count: int | None = None) -> Circuit:
    """Without a `pair_count`, it fits as many RC pairs as the data supports."""
    start = _Start(records)
    problem, fast = start.problem, [record for record in records if not record.is_slow]
    best = problem.improve(start.with_pairs(pair_count or 1), _TRIAL_STEPS)
    adds_pairs = bool(fast) and not pair_count
    if adds_pairs:
        best = _with_more_pairs(best, problem.improve(start.with_pairs(2), _TRIAL_STEPS))
    if any(record.soc.min() < _DEPLETES_BELOW_SOC for record in fast):
        best = _better(best, problem.improve(start.with_depletion(best.candidate), _TRIAL_STEPS))
    if start.has_temperature and not pair_count:
        best = _better(best, problem.improve(start.with_charge_transfer(best.candidate), _TRIAL_STEPS))
    if adds_pairs:
        # This comes last, because the larger errors that the parts above remove would hide what it gains.
        best = _with_more_pairs(best, problem.improve(start.with_pairs(3, best.candidate), _TRIAL_STEPS))
    # Saturation that was fitted on short pulses alone would predict too little drop under a long load.
    is_sustained = any(_has_sustained_load(record) for record in fast)
    found = problem.improve(
        start.with_saturation(best.candidate) if is_sustained else best.candidate, _FINAL_STEPS
    )
    return _without_needless_saturation(problem, found.candidate).circuit()


def rough_ocv(record: AlignedLog) -> SocTable:
    return _Start([record]).with_pairs(2).circuit().ocv_V


def crosses_both_ways(records: Sequence[AlignedLog]) -> bool:
    rises = max(float((record.soc - np.minimum.accumulate(record.soc)).max()) for record in records)
    falls = max(float((np.maximum.accumulate(record.soc) - record.soc).max()) for record in records)
    return min(rises, falls) > _BOTH_WAYS_SOC


def spans_temperatures(records: Sequence[AlignedLog]) -> bool:
    """Whether the logs that show the resistances were made at different temperatures."""
    usual_degC = [
        float(np.nanmedian(record.log.temperature_degC))
        for record in records
        if record.log.temperature_degC is not None and not record.is_slow
    ]
    return bool(usual_degC) and max(usual_degC) - min(usual_degC) > _FAR_APART_K


def _has_sustained_load(record: AlignedLog) -> bool:
    is_loaded = np.abs(record.held_A) > SLOW_C * record.capacity_Ah
    return bool(low_pass(record.steps_s / _SUSTAINED_S, is_loaded.astype(float)).max() > 0.5)


def _better(best: Fit, trial: Fit) -> Fit:
    return trial if trial.error_V < _WORTH_A_PART * best.error_V else best


def _with_more_pairs(best: Fit, trial: Fit) -> Fit:
    candidate = trial.candidate
    times_s = sorted(candidate.exponential_of(part.name) for part in candidate.parts if _is_plain_pair(part))
    is_distinct = all(slower_s > _DISTINCT * faster_s for faster_s, slower_s in pairwise(times_s))
    return _better(best, trial) if is_distinct else best


def _is_plain_pair(part: Part) -> bool:
    return part.name.startswith("pair")


def _without_needless_saturation(problem: Problem, candidate: Candidate) -> Candidate:
    parts = tuple(
        part._replace(saturation="", saturation_V=None)
        if part.saturation
        and problem.peak_V(candidate, part) < _LEAST_BEND * (candidate.saturation_V(part) or math.inf)
        else part
        for part in candidate.parts
    )
    if all(new is old for new, old in zip(parts, candidate.parts, strict=True)):
        return candidate
    unknowns = {name: unknown for name, unknown in candidate.unknowns.items() if name != "saturation"}
    return problem.improve(replace(candidate, parts=parts, unknowns=unknowns), 1).candidate


class _Start:
    """Makes the candidates that the search starts from."""

    def __init__(self, records: Sequence[AlignedLog]) -> None:
        self.problem = Problem(records)
        self.has_temperature, self._has_hysteresis = spans_temperatures(records), crosses_both_ways(records)
        self._row_s = min(float(np.percentile(record.steps_s[record.steps_s > 0], 5)) for record in records)
        self._shortest_s = max(TIME_RANGE_S[0], self._row_s / 2)

    def with_pairs(self, count: int, earlier: Candidate | None = None) -> Candidate:
        """Of an `earlier` candidate, everything but r0 and the plain pairs is kept."""
        times_s = np.maximum(_FIRST_TIMES_S[count], self._shortest_s * 3.0 ** np.arange(1, count + 1))
        if count == 3:
            times_s[0] = 2 * self._shortest_s
        typical_Ohm = np.full(len(KNOTS), TYPICAL_OHM_AH / self.problem.capacity_Ah / 2)
        parts, unknowns = [Part("r0", "series", typical_Ohm, "ohmic energy")], {}
        for number, time_s in enumerate(times_s, start=1):
            # The fastest of three pairs settles within a row or two, so it cannot be told apart from r0.
            energy = "ohmic energy" if (count, number) == (3, 1) else "slow energy"
            parts.append(Part(f"pair {number}", "pair", typical_Ohm, energy))
            unknowns[f"pair {number}"] = self._time(time_s)
        if count > 1:
            unknowns[f"pair {count}"] = unknowns[f"pair {count}"]._replace(pull=_SLOWEST_PULL)
        unknowns |= self._energy("ohmic energy", _OHMIC_J_PER_MOL) | self._energy(
            "slow energy", _SLOW_J_PER_MOL
        )
        if self._has_hysteresis:
            unknowns["hysteresis width"] = _logarithm(_HYSTERESIS_SOC, 0.01, 0.3)
            unknowns |= self._energy("hysteresis energy", _SLOW_J_PER_MOL, 2 * _SLOW_J_PER_MOL)
        if earlier:
            parts += [part for part in earlier.parts[1:] if not _is_plain_pair(part)]
            unknowns |= {name: kept for name, kept in earlier.unknowns.items() if not name.startswith("pair")}
        ocv_V, zeros = np.full(len(OCV_KNOTS), self.problem.level_V), np.zeros(len(KNOTS))
        return self.problem.first_fit(Candidate(ocv_V, zeros, zeros, tuple(parts), unknowns))

    def with_depletion(self, candidate: Candidate) -> Candidate:
        saturation_V = _DEPLETION_SATURATION * self.problem.level_V
        part = Part("depletion", "depletion", np.zeros(1), "depletion energy", saturation_V=saturation_V)
        unknowns = {
            "depletion": self._time(max(_DEPLETION_S, 2 * self._shortest_s)),
            "depletion width": _logarithm(_DEPLETION_SOC, 0.015, 0.06),
            **self._energy("depletion energy", _TRANSFER_J_PER_MOL),
        }
        return replace(candidate, parts=(*candidate.parts, part), unknowns=candidate.unknowns | unknowns)

    def with_charge_transfer(self, candidate: Candidate) -> Candidate:
        """A fast pair that is small in a warm cell. In a cold one it is large, and falls with the current."""
        saturation_V = _TRANSFER_SATURATION * self.problem.level_V
        part = Part("transfer", "pair", np.zeros(len(KNOTS)), "transfer energy", saturation_V=saturation_V)
        unknowns = {
            "transfer": self._time(6 * self._shortest_s),
            **self._energy(part.energy, _TRANSFER_J_PER_MOL),
        }
        return replace(candidate, parts=(*candidate.parts, part), unknowns=candidate.unknowns | unknowns)

    def with_saturation(self, candidate: Candidate) -> Candidate:
        """Of the slowest pair. LFP's slow polarisation grows much less than in proportion to the current."""
        pairs = [part for part in candidate.parts if _is_plain_pair(part)]
        slowest = max(pairs, key=lambda part: candidate.exponential_of(part.name))
        bent = slowest._replace(saturation="saturation", saturation_V=_SLOW_SATURATION * self.problem.level_V)
        return replace(
            candidate,
            parts=tuple(bent if part is slowest else part for part in candidate.parts),
            unknowns=candidate.unknowns | {"saturation": Unknown(0.0, 0.0, 0.0, 4.0)},
        )

    def _time(self, time_s: float) -> Unknown:
        return _logarithm(time_s, self._shortest_s, max(TIME_RANGE_S[1], time_s))

    def _energy(
        self, name: str, usual_J_per_mol: float, most_J_per_mol: float = _MOST_J_PER_MOL
    ) -> dict[str, Unknown]:
        usual, most = usual_J_per_mol / ENERGY_UNIT_J_PER_MOL, most_J_per_mol / ENERGY_UNIT_J_PER_MOL
        return {name: Unknown(usual, usual, 0.0, most)} if self.has_temperature else {}


def _logarithm(usual: float, low: float, high: float) -> Unknown:
    return Unknown(math.log(usual), math.log(usual), math.log(low), math.log(high))
