"""Pairs each discharge with the charge before it, and decides whether it gives an efficiency or a health.

An efficiency holds only if the cell ends as empty as it began. A health holds only for a full discharge.
For an anode half cell the log is mirrored first, so "discharge" here is that cell's charge.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.analysis.swings import LEAST_SWING, Swing, deepest_fall
from controller.logs import Log

# Shares of the voltage window.
_SAME_END = 0.03  # two discharges that end this close together leave the cell equally empty
_FULL_MARGIN = 0.08  # a discharge this close to the usual top and cut-off is a full one
_PLATEAU_MARGIN = 0.02  # the same for the top of a short discharge, since a plateau may lie just below it

_SHORT = 0.85  # of the largest discharge
_LEAST_WINDOW = 0.12  # of the highest voltage; lead acid has the narrowest full discharge, with about 0.15
_CLOSED = 0.02  # a discharge this close to its charge has returned to the start, whatever the voltages say
_FAR_OFF = 0.1  # an efficiency this far from 1 needs the voltages and the currents to confirm it
_LEAST_UNCONFIRMED = 0.8  # the lowest efficiency of a log's only discharge, if the log stops during it
_DEEPER = 1.15  # a discharge this much larger than all the usual ones shows that those are partial
_OTHER_RATE = 2.0  # a ratio of currents that changes how much charge is left at the cut-off

# The words in braces are swapped for an anode.
NO_CHARGE = "no {charge} comes before the {discharge}"
CUT_OFF = "the log ends during the {discharge}"
STOPPED_EARLY = "the {discharge} stopped early"
BEGAN_PART_FULL = "the {charge} started from a partial state of charge"
OTHER_RATE = "the {discharge} before it had another rate"
NOT_FROM_FULL = "the {discharge} did not follow a full {charge}"
NARROW = "the {discharge} covers too little voltage to be a full one"


@dataclass(frozen=True)
class Discharge:
    swing: Swing
    charge: Swing | None  # the charge just before it
    previous: "Discharge | None"  # the discharge just before that charge
    capacity_Ah: float
    top_V: float  # of it and its charge
    end_V: float
    end_A: float  # a magnitude
    ends_the_log: bool  # current still flows in the log's last row


@dataclass(frozen=True)
class Window:
    """The voltages between which a full discharge goes."""

    top_V: float
    bottom_V: float
    largest_Ah: float = 0.0  # of any discharge

    @property
    def margin_V(self) -> float:
        return _FULL_MARGIN * (self.top_V - self.bottom_V)

    def is_cut_off_reached(self, discharge: Discharge) -> bool:
        return discharge.end_V <= self.bottom_V + self.margin_V


def discharges(log: Log, swings: Sequence[Swing]) -> dict[Swing, Discharge]:
    found: dict[Swing, Discharge] = {}
    charge: Swing | None = None
    previous: Discharge | None = None
    reached_row = 0
    for swing in swings:
        if swing.first != reached_row and _moves_between(log, reached_row, swing):
            charge = previous = None
        reached_row = swing.last
        if swing.is_charge:  # a file's cycle number may turn over in the middle of a charge
            charge = Swing(charge.first, swing.last, True) if charge else swing
            continue
        net_Ah = log.net_Ah[swing.rows]
        depths_Ah = np.maximum.accumulate(net_Ah) - net_Ah
        deep = swing.first + np.flatnonzero(depths_Ah >= depths_Ah.max() / 2)
        end = int(deep[np.argmin(log.voltage_V[deep])])
        # The current that carried the last tenth of the charge, since the lowest row may be a rest's.
        late_Ah = np.diff(np.maximum.accumulate(depths_Ah).clip(min=0.9 * depths_Ah.max()))
        size_A = np.abs(log.current_A[swing.rows])
        end_A = float(np.average(np.maximum(size_A[1:], size_A[:-1]), weights=late_Ah))
        top_V = log.voltage_V[(charge or swing).first : swing.last + 1].max()
        found[swing] = Discharge(
            swing,
            charge,
            previous,
            float(depths_Ah.max()),
            float(top_V),
            float(log.voltage_V[end]),
            end_A,
            swing.last == len(log.net_Ah) - 1 and bool(log.current_A[-1] < -LEAST_SWING * end_A),
        )
        charge, previous = None, replace(found[swing], previous=None)
    return found


def _moves_between(log: Log, row: int, swing: Swing) -> bool:
    """Whether rows that were left out before the swing hold more than a rest."""
    return bool(np.ptp(log.net_Ah[row : swing.first + 1]) > _CLOSED * np.ptp(log.net_Ah[swing.rows]))


def full_window(log: Log, swings: Sequence[Swing], found: Sequence[Discharge]) -> Window:
    """The log's usual top and cut-off, unless a deeper discharge shows that the usual cycle is partial."""
    largest = max(found, key=lambda discharge: discharge.capacity_Ah)
    sizeable = [each for each in found if each.capacity_Ah > LEAST_SWING * largest.capacity_Ah]
    tops_V = [each.top_V for each in sizeable]
    if swings[-1].is_charge:
        tops_V.append(max(float(log.voltage_V[swings[-1].rows].max()), tops_V[-1]))
    usual = Window(
        float(np.percentile(tops_V, 50, method="higher")),
        float(np.percentile([each.end_V for each in sizeable], 50, method="lower")),
        largest.capacity_Ah,
    )
    inside_Ah = [
        each.capacity_Ah
        for each in sizeable
        if each.top_V <= usual.top_V + usual.margin_V and each.end_V >= usual.bottom_V - usual.margin_V
    ]
    if largest.capacity_Ah > _DEEPER * max(inside_Ah, default=0.0):
        return replace(
            usual, top_V=max(largest.top_V, usual.top_V), bottom_V=min(largest.end_V, usual.bottom_V)
        )
    return usual


def why_no_health(log: Log, discharge: Discharge, window: Window) -> str | None:
    margin = _PLATEAU_MARGIN if discharge.capacity_Ah < _SHORT * window.largest_Ah else _FULL_MARGIN
    if discharge.top_V < window.top_V - margin * (window.top_V - window.bottom_V):
        return NOT_FROM_FULL
    if not window.is_cut_off_reached(discharge) or (
        not discharge.previous and _ends_above_start(log, discharge)
    ):
        return CUT_OFF if discharge.ends_the_log else STOPPED_EARLY
    if discharge.top_V - discharge.end_V < _LEAST_WINDOW * max(abs(discharge.top_V), abs(discharge.end_V)):
        return NARROW
    return None


def why_no_efficiency(log: Log, discharge: Discharge, window: Window, ratio: float) -> str | None:
    """`ratio` is the charge that came out, over the charge that went in."""
    too_little = CUT_OFF if discharge.ends_the_log else STOPPED_EARLY
    if ratio < LEAST_SWING:
        return too_little
    is_closed, previous = abs(ratio - 1) < _CLOSED, discharge.previous
    if previous is None:
        if is_closed:
            return None
        if ratio > 1:
            return BEGAN_PART_FULL
        is_unconfirmed = (
            discharge.ends_the_log and ratio < _LEAST_UNCONFIRMED and not _has_knee(log, discharge)
        )
        is_short = not window.is_cut_off_reached(discharge) or _ends_above_start(log, discharge)
        return too_little if is_unconfirmed or is_short else None

    above = (discharge.end_V - previous.end_V) / max(discharge.top_V - discharge.end_V, 1e-9)
    if above > _SAME_END and (discharge.ends_the_log or not is_closed):
        return too_little
    if above < -_SAME_END and not is_closed:
        return BEGAN_PART_FULL
    if abs(ratio - 1) > _FAR_OFF:
        slower_A, faster_A = sorted((discharge.end_A, previous.end_A))
        if faster_A > _OTHER_RATE * slower_A > 0:
            return OTHER_RATE
        if ratio > 1:
            return BEGAN_PART_FULL
        if not window.is_cut_off_reached(discharge):  # on a flat plateau, equal voltages prove nothing
            return too_little
    return None


def _ends_above_start(log: Log, discharge: Discharge) -> bool:
    """Whether it stops above the voltage where its charge began. A new cell begins below any cut-off."""
    if discharge.charge is None:
        return False
    net_Ah = log.net_Ah[discharge.charge.rows]
    risen_Ah = net_Ah - np.minimum.accumulate(net_Ah)
    start = discharge.charge.first + max(int(np.argmax(risen_Ah > 0.001 * risen_Ah.max())) - 1, 0)
    margin_V = _SAME_END * (discharge.top_V - discharge.end_V)
    return bool(discharge.end_V > log.voltage_V[start] + margin_V) and not _has_knee(log, discharge)


def _has_knee(log: Log, discharge: Discharge) -> bool:
    """Whether the voltage falls at least twice as steeply in the last tenth as in the middle, as when empty."""
    net_Ah = log.net_Ah[discharge.swing.rows]
    depths_Ah = np.maximum.accumulate(np.maximum.accumulate(net_Ah) - net_Ah)
    at_Ah = deepest_fall(net_Ah) * np.array([0.3, 0.7, 0.9])
    early_V, late_V, last_V = np.interp(at_Ah, depths_Ah, log.voltage_V[discharge.swing.rows])
    drop_V = last_V - discharge.end_V
    return bool(drop_V > max((early_V - late_V) / 2, _FULL_MARGIN * (discharge.top_V - discharge.end_V)))
