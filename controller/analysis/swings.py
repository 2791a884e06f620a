"""Divides a log into swings: whole charges and discharges, with their rests, holds and short pulses."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from controller.common.arrays import Floats

LEAST_SWING = 0.1  # of the largest; less is a pulse or regeneration, and not half a cycle


@dataclass(frozen=True)
class Swing:
    first: int  # its first row, which is the last row of the swing before it
    last: int
    is_charge: bool

    @property
    def rows(self) -> slice:
        return slice(self.first, self.last + 1)


def swings(net_Ah: Floats, first: int, last: int, noise_Ah: float = 0.0) -> list[Swing]:
    """They alternate, and cover the rows from `first` to `last`. There are none if no charge moves."""
    net_Ah = net_Ah[first : last + 1]
    moved_Ah = np.diff(net_Ah)
    smaller_Ah, larger_Ah = sorted((deepest_fall(net_Ah), deepest_fall(-net_Ah)))
    # Over many cycles the charge count drifts one way. Only the swing against the drift then measures a cycle.
    has_drifted = larger_Ah < 0.2 * np.abs(moved_Ah).sum()
    least_Ah = max(LEAST_SWING * (smaller_Ah if has_drifted else larger_Ah), noise_Ah)
    moving = np.flatnonzero(moved_Ah)
    rows = [0, *moving[1:][np.diff(np.sign(moved_Ah[moving])) != 0].tolist(), len(net_Ah) - 1]
    turns, direction = [], 0.0
    farthest, farthest_Ah = 0, float(net_Ah[0])
    for row, here_Ah in zip(rows, net_Ah[rows].tolist(), strict=True):
        change_Ah = here_Ah - farthest_Ah
        if change_Ah * direction > 0:
            farthest, farthest_Ah = row, here_Ah
        elif abs(change_Ah) > least_Ah:
            turns += [farthest] if direction else []
            farthest, farthest_Ah, direction = row, here_Ah, change_Ah
    if not direction:
        return []
    bounds = pairwise([0, *turns, len(net_Ah) - 1])
    return [Swing(first + start, first + end, bool(net_Ah[end] > net_Ah[start])) for start, end in bounds]


def deepest_fall(net_Ah: Floats) -> float:
    return float((np.maximum.accumulate(net_Ah) - net_Ah).max())
