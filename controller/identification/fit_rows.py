"""Chooses and weighs the rows of a log that the whole-record fit uses."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from controller.common.arrays import Floats
from controller.identification.circuit import OCV_KNOTS, AlignedLog
from controller.identification.equations import coldness_mol_per_J, low_pass, temperature_degC

KNOTS = np.r_[0:20:5, 20:91:10, 95, 100] / 100  # of the resistances and the hysteresis

_GOLDEN = (5**0.5 - 1) / 2
_KNEE_SOC, _STRAIN_LASTS_S = 0.1, 10.0
_SAME_CURRENT_C = 0.02  # rows whose currents agree this well are filtered as one
_SAME_SOC = 0.001


def basis(soc: Floats, knots: Floats) -> Floats:
    """The weight of each knot at each SOC, for a piecewise linear function."""
    place = np.interp(soc, knots, np.arange(len(knots)))
    left, rows = np.minimum(place.astype(int), len(knots) - 2), np.arange(len(soc))
    weights = np.zeros((len(soc), len(knots)), order="F")
    weights[rows, left], weights[rows, left + 1] = left + 1 - place, place - left
    return weights


@dataclass(frozen=True)
class FitRows:
    """One log, as the intervals that the RC pairs are filtered over, and the samples of them that are fitted."""

    # One value for each interval
    steps_s: Floats
    held_A: Floats
    soc: Floats
    coldness_mol_per_J: Floats
    # One value for each sample
    index: NDArray[np.intp]  # the interval that ends at the sample
    current_A: Floats
    voltage_V: Floats
    weight: Floats  # the square root of its least-squares weight; the squares add up to at most 1
    # Beside a faster log, a slow one gives only the shape of the OCV and the hysteresis, and no resistance.
    # At one steady current, a slow RC pair cannot be told from an error in the OCV curve.
    is_shape_only: bool

    @cached_property
    def knot_weights(self) -> Floats:
        return basis(self.soc, KNOTS)

    @cached_property
    def sample_knot_weights(self) -> Floats:
        return self.knot_weights[self.index]

    @cached_property
    def sample_ocv_weights(self) -> Floats:
        return basis(self.soc[self.index], OCV_KNOTS)

    @classmethod
    def of(cls, record: AlignedLog, most_samples: float, *, is_shape_only: bool) -> Self:
        """The samples are aperiodic, so that they cannot alias with the pulses."""
        samples = np.flatnonzero(np.abs(record.soc - 0.5) <= 0.505)
        samples = samples[samples * _GOLDEN % 1 < most_samples / len(samples)]
        ends = _interval_ends(record, samples)
        steps_s, charges_As = (
            np.diff(np.cumsum(values)[ends], prepend=0.0)
            for values in (record.steps_s, record.steps_s * record.held_A)
        )
        return cls(
            steps_s,
            charges_As / steps_s.clip(1e-9),
            record.soc[ends],
            coldness_mol_per_J(temperature_degC(record.log)[ends]),
            np.searchsorted(ends, samples),
            record.log.current_A[samples],
            record.log.voltage_V[samples],
            1 / _expected_error(record)[samples] / np.sqrt(len(samples)),
            is_shape_only,
        )


def _interval_ends(record: AlignedLog, samples: NDArray[np.intp]) -> NDArray[np.intp]:
    levels = np.round(np.arcsinh(record.held_A / record.capacity_Ah) / _SAME_CURRENT_C)
    is_end = np.r_[(np.diff(levels) != 0) | (np.diff(record.soc // _SAME_SOC) != 0), True]
    is_end[0] = is_end[samples] = True
    return np.flatnonzero(is_end)


def _expected_error(record: AlignedLog) -> Floats:
    """As a multiple of that at rest. A circuit fits worst at high current and in the knee near empty. At a step of
    the current, the voltage may have been read a moment earlier or later."""
    strain_C = low_pass(record.steps_s / _STRAIN_LASTS_S, np.abs(record.held_A)) / record.capacity_Ah
    step_C = record.load_C - record.held_A / record.capacity_Ah
    error: Floats = (
        np.sqrt(np.hypot(1, np.maximum(np.abs(record.load_C), strain_C)))
        * np.hypot(1, step_C)
        * np.hypot(1, (_KNEE_SOC / record.soc.clip(0.02)) ** 2)
    )
    return error
