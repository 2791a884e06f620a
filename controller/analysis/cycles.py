"""Capacity, energy, efficiency and health, for each cycle of a log."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from controller.common.arrays import Floats
from controller.logs import Log

_LEAST_SWING = 0.1  # of the largest; less is a pulse or regeneration, and not half a cycle
_VOLTAGE_MARGIN = 0.08  # of the usual window, within which a discharge is a full one


@dataclass(frozen=True)
class Cycle:
    number: int
    start_s: float
    duration_s: float
    charged_Ah: float
    discharged_Ah: float
    charged_Wh: float
    discharged_Wh: float
    capacity_Ah: float  # the deepest discharge, net of any regeneration
    coulombic_efficiency: float | None  # None unless the cycle goes both ways
    energy_efficiency: float | None
    health: float | None  # None unless the discharge is a full one


def cycles(
    log: Log, rated_Ah: float | None = None, spans: list[tuple[int, int, int]] | None = None
) -> list[Cycle]:
    """Health is against `rated_Ah`, or else against the first full discharge if there is a second."""
    spans = spans or cycle_spans(log)
    moved_Ah = np.diff(log.net_Ah)
    moved_Wh = moved_Ah * (log.voltage_V[1:] + log.voltage_V[:-1]) / 2
    capacities_Ah = [_deepest_fall(log.net_Ah[first : last + 1]) for _, first, last in spans]
    are_full = _are_full(log, spans, capacities_Ah)
    reference_Ah = rated_Ah or (capacities_Ah[are_full.index(True)] if sum(are_full) > 1 else None)
    found = []
    for (number, first, last), capacity_Ah, is_full in zip(spans, capacities_Ah, are_full, strict=True):
        in_Ah, out_Ah = _each_way(moved_Ah[first:last])
        in_Wh, out_Wh = _each_way(moved_Wh[first:last])
        rise_Ah = _deepest_fall(-log.net_Ah[first : last + 1])
        is_round = min(rise_Ah, capacity_Ah) > _LEAST_SWING * max(rise_Ah, capacity_Ah)
        found.append(
            Cycle(
                number=number,
                start_s=float(log.time_s[first]),
                duration_s=float(log.time_s[last] - log.time_s[first]),
                charged_Ah=in_Ah,
                discharged_Ah=out_Ah,
                charged_Wh=in_Wh,
                discharged_Wh=out_Wh,
                capacity_Ah=capacity_Ah,
                coulombic_efficiency=out_Ah / in_Ah if is_round else None,
                energy_efficiency=out_Wh / in_Wh if is_round and in_Wh else None,
                health=capacity_Ah / reference_Ah if is_full and reference_Ah else None,
            )
        )
    return found


def has_own_cycles(log: Log) -> bool:
    """Whether the log's cycle number ever changes. Many testers count cycles only if the procedure tells them to."""
    return log.cycle is not None and bool(np.ptp(log.cycle))


def cycle_spans(log: Log) -> list[tuple[int, int, int]]:
    """Each cycle's number, first row and last row. One starts at the row where the one before it ends."""
    if log.cycle is not None and has_own_cycles(log):
        ends = [*np.flatnonzero(np.diff(log.cycle)).tolist(), len(log.cycle) - 1]
        numbers = [int(log.cycle[row]) for row in ends]
    else:
        ends = [*_turns(log.net_Ah)[1::2], len(log.net_Ah) - 1]
        numbers = list(range(1, len(ends) + 1))
    rows = zip(numbers, pairwise([0, *ends]), strict=True)
    return [(number, first, last) for number, (first, last) in rows if last > first]


def _turns(net_Ah: Floats) -> list[int]:
    """The rows where charge changes to discharge or back, ignoring short pulses."""
    moved_Ah = np.diff(net_Ah)
    smaller_Ah, larger_Ah = sorted((_deepest_fall(net_Ah), _deepest_fall(-net_Ah)))
    # Over many cycles the charge count drifts one way. Only the swing against the drift then measures a cycle.
    has_drifted = larger_Ah < 0.2 * np.abs(moved_Ah).sum()
    least_Ah = _LEAST_SWING * (smaller_Ah if has_drifted else larger_Ah)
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
    return turns


def _are_full(log: Log, spans: list[tuple[int, int, int]], capacities_Ah: list[float]) -> list[bool]:
    """A full discharge goes from the log's usual top voltage to its usual cut-off."""
    windows, since = {}, 0
    least_Ah = _LEAST_SWING * max(*capacities_Ah, _deepest_fall(-log.net_Ah))
    for index, (_, first, last) in enumerate(spans):
        if capacities_Ah[index] > least_Ah:
            net_Ah = log.net_Ah[first : last + 1]
            depths_Ah = np.maximum.accumulate(net_Ah) - net_Ah
            deep = first + np.flatnonzero(depths_Ah > capacities_Ah[index] / 2)
            lowest = int(deep[np.argmin(log.voltage_V[deep])])
            windows[index], since = (log.voltage_V[since : lowest + 1].max(), log.voltage_V[lowest]), lowest
    if not windows:
        return [False] * len(spans)
    tops_V, bottoms_V = np.array(list(windows.values())).T
    top_V, bottom_V = np.percentile(tops_V, 50, method="higher"), np.percentile(bottoms_V, 50, method="lower")
    margin_V = _VOLTAGE_MARGIN * (top_V - bottom_V)
    full = {
        k for k, (high, low) in windows.items() if high >= top_V - margin_V and low <= bottom_V + margin_V
    }
    return [index in full for index in range(len(spans))]


def _deepest_fall(net_Ah: Floats) -> float:
    return float((np.maximum.accumulate(net_Ah) - net_Ah).max())


def _each_way(moved: Floats) -> tuple[float, float]:
    return float(moved[moved > 0].sum()), abs(float(moved[moved < 0].sum()))
