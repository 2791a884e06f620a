"""Capacity, energy, efficiency and health, for each cycle of a log."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from controller.analysis import discharges as rules
from controller.analysis.discharges import Discharge, Window
from controller.analysis.half_cell import looks_like_an_anode
from controller.analysis.swings import LEAST_SWING, deepest_fall, swings
from controller.logs import Log

Span = tuple[int, int, int]  # a cycle's number, first row and last row

_NOISE = 0.001  # of the log's largest swing; a cycle that moves less is a rest
_MOST_THROUGHPUT = 1.8  # of a discharge's depth; more is many small cycles, and not regeneration
_SEVERAL = "there are several charges and discharges"
_HALF_CELL = "an anode half cell needs `--anode`"
_NO_DISCHARGE = "there is no {discharge}"


@dataclass(frozen=True)
class Cycle:
    number: int  # the log's own number, or else counted from 1
    start_s: float  # the test time at its start
    duration_s: float  # its length, with its rests
    charged_Ah: float  # the sum of the net charge's rises from row to row
    discharged_Ah: float  # the sum of the net charge's falls
    charged_Wh: float  # the sum of each rise times its mean voltage
    discharged_Wh: float  # the sum of each fall times its mean voltage
    capacity_Ah: float  # the deepest discharge, net of any regeneration; with `anode`, the deepest charge
    #: The discharge over the charge before it, which may be in the cycle before. With `anode`, the charge over
    #: the discharge before it. None if it would mislead.
    coulombic_efficiency: float | None
    energy_efficiency: float | None  # of the same pair; None with `anode`
    health: float | None  # the capacity over the rated or the first full one; None unless it is full
    charges: int = 0  # how many charges it holds, not counting short pulses
    discharges: int = 0  # how many discharges it holds
    why_no_efficiency: str | None = None  # the reason why the efficiency is withheld
    why_no_health: str | None = None  # the reason why the discharge does not count as a full one
    reference_test: str | None = None  # the name of the reference test that it holds


def cycles(
    log: Log, rated_Ah: float | None = None, spans: list[Span] | None = None, *, anode: bool = False
) -> list[Cycle]:
    """Health is against `rated_Ah`, or else against the first full discharge if there is a second."""
    return cycles_and_others(log, rated_Ah, spans, anode=anode)[0]


def cycles_and_others(
    log: Log, rated_Ah: float | None = None, spans: list[Span] | None = None, *, anode: bool = False
) -> tuple[list[Cycle], list[Cycle]]:
    """The cycles, and the same figures for a run's steps outside them, numbered by the cycle that they follow."""
    every = _every_span(log, anode)
    others = [span for span in every if _is_outside(log, span)]
    spans = spans or [span for span in every if not _is_outside(log, span)]
    # Of sampled cycles, each needs the one before it, which may hold its charge.
    wanted = set(spans)
    before = [span for span, following in pairwise(every) if following in wanted]
    measured = sorted({*spans, *others, *before}, key=lambda span: span[1]) if wanted <= set(every) else spans
    found = dict(zip(measured, _measure(log, measured, anode), strict=True))
    full_Ah = [found[span].capacity_Ah for span in spans if not found[span].why_no_health]
    reference_Ah = rated_Ah or (full_Ah[0] if len(full_Ah) > 1 else None)
    for span, cycle in found.items():
        if reference_Ah and not cycle.why_no_health:
            found[span] = replace(cycle, health=cycle.capacity_Ah / reference_Ah)
    return [found[span] for span in spans], [
        found[span] for span in others if span in found and found[span].charges + found[span].discharges
    ]


def has_own_cycles(log: Log) -> bool:
    """Whether the log's cycle number ever changes. Many testers count cycles only if the procedure tells them to."""
    return log.cycle is not None and bool(np.ptp(log.cycle) or log.outside_cycles)


def cycle_spans(log: Log, *, anode: bool = False) -> list[Span]:
    """Each cycle's number, first row and last row. One starts at the row where the one before it ends."""
    return [span for span in _every_span(log, anode) if not _is_outside(log, span)]


def _is_outside(log: Log, span: Span) -> bool:
    return span[1] in log.outside_cycles


def _every_span(log: Log, anode: bool) -> list[Span]:
    end = len(log.net_Ah) - 1
    if log.cycle is not None and has_own_cycles(log):
        ends = sorted({*np.flatnonzero(np.diff(log.cycle)).tolist(), *log.outside_cycles, end})
        numbers = log.cycle[ends]
        # Where the count starts again, it goes on from the last number.
        changes = np.diff(numbers, prepend=numbers[0])
        numbers = numbers + np.cumsum(np.where(changes < 0, 1 - changes, 0))
    else:
        ends = sorted({*(each.last for each in swings(log.net_Ah, 0, end) if each.is_charge == anode), end})
        numbers = np.arange(1.0, len(ends) + 1)
    rows = zip(numbers.tolist(), pairwise([0, *ends]), strict=True)
    return [(int(number), first, last) for number, (first, last) in rows if last > first]


def _measure(log: Log, spans: Sequence[Span], anode: bool) -> list[Cycle]:
    """All but the health."""
    seen = (
        replace(log, voltage_V=-log.voltage_V, current_A=-log.current_A, net_Ah=-log.net_Ah) if anode else log
    )
    capacities_Ah = [deepest_fall(seen.net_Ah[first : last + 1]) for _, first, last in spans]
    largest_Ah = max((float(np.ptp(log.net_Ah[first : last + 1])) for _, first, last in spans), default=0.0)
    of_span = [swings(seen.net_Ah, first, last, _NOISE * largest_Ah) for _, first, last in spans]
    in_order = [swing for each in of_span for swing in each]
    by_swing = rules.discharges(seen, in_order)
    window = rules.full_window(seen, in_order, list(by_swing.values())) if by_swing else Window(0.0, 0.0)
    words = {"charge": "discharge" if anode else "charge", "discharge": "charge" if anode else "discharge"}
    tests = {test.cycle: test.name for test in log.named_tests if test.is_in_cycle}
    needs_anode = not anode and bool(in_order) and not in_order[0].is_charge and looks_like_an_anode(log)
    found = []
    for span, own, capacity_Ah in zip(spans, of_span, capacities_Ah, strict=True):
        number, first, last = span
        held = [by_swing[swing] for swing in own if not swing.is_charge]
        coulombic, energy, no_efficiency = _efficiencies(seen, held, window)
        if needs_anode:
            coulombic, energy, no_efficiency = None, None, _HALF_CELL
        no_health: str | None = _NO_DISCHARGE
        if held:
            no_health = rules.why_no_health(seen, max(held, key=lambda each: each.capacity_Ah), window)
            no_health = no_health or (rules.NARROW if capacity_Ah <= LEAST_SWING * largest_Ah else None)
        charges = sum(swing.is_charge != anode for swing in own)
        found.append(
            Cycle(
                number,
                float(log.time_s[first]),
                float(log.time_s[last] - log.time_s[first]),
                *_totals(log, slice(first, last + 1)),
                capacity_Ah=capacity_Ah,
                coulombic_efficiency=coulombic,
                energy_efficiency=None if anode else energy,  # a half cell's voltage is not that of a battery
                health=None,
                charges=charges,
                discharges=len(own) - charges,
                why_no_efficiency=no_efficiency and no_efficiency.format_map(words),
                why_no_health=no_health and no_health.format_map(words),
                reference_test=None if _is_outside(log, span) else tests.get(number),
            )
        )
    return found


def _efficiencies(
    log: Log, held: Sequence[Discharge], window: Window
) -> tuple[float | None, float | None, str | None]:
    """The coulombic and the energy efficiency of a cycle's discharges, or the reason why it has none."""
    pairs = [(discharge.charge, discharge) for discharge in held if discharge.charge]
    if len(pairs) != 1:
        return None, None, _SEVERAL if pairs else rules.NO_CHARGE if held else _NO_DISCHARGE
    ((charge, discharge),) = pairs
    in_Ah, out_Ah, in_Wh, out_Wh = _totals(log, slice(charge.first, discharge.swing.last + 1))
    if min(in_Ah, out_Ah) > _MOST_THROUGHPUT * discharge.capacity_Ah:
        return None, None, _SEVERAL
    if reason := rules.why_no_efficiency(log, discharge, window, out_Ah / in_Ah):
        return None, None, reason
    return out_Ah / in_Ah, out_Wh / in_Wh if in_Wh else None, None


def _totals(log: Log, rows: slice) -> tuple[float, float, float, float]:
    """The charge in and out in Ah, and the energy in and out in Wh."""
    moved_Ah, voltage_V = np.diff(log.net_Ah[rows]), log.voltage_V[rows]
    moved_Wh = moved_Ah * (voltage_V[1:] + voltage_V[:-1]) / 2
    in_Ah, out_Ah, in_Wh, out_Wh = (
        abs(float(moved[sign * moved > 0].sum())) for moved in (moved_Ah, moved_Wh) for sign in (+1, -1)
    )
    return in_Ah, out_Ah, in_Wh, out_Wh
