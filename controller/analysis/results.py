"""The whole analysis of a log, for the command and for Python."""

from dataclasses import dataclass, field

import numpy as np

from controller.analysis.cycles import Cycle, cycle_spans, cycles_and_others, has_own_cycles
from controller.analysis.differential import DqDvCurve, dq_dv
from controller.analysis.half_cell import looks_like_an_anode
from controller.analysis.resistance import Edge, resistances
from controller.analysis.run_steps import ReferenceTest, reference_tests, with_run_steps
from controller.logs import Log
from controller.parsing.refusal import Refusal
from controller.parsing.schema import Unit

_S_PER_YEAR = 365.25 * 86400
_LONGEST_YEARS = 5


@dataclass(frozen=True)
class Analysis:
    """Its fields are the keys of `analyse --json`."""

    rows: int  # the number of rows that were read
    notes: tuple[str, ...]  # what was assumed and dropped
    cycles_inferred: bool  # whether the cycles were found from the current, because the log has no numbers
    cycles: list[Cycle]  # the figures of each cycle
    resistances: list[Edge]  # the DC resistance at each step in the current
    dq_dv: list[DqDvCurve]  # the curve of each cycle's longest unbroken charge and discharge
    #: A run's steps after a `cycle: true` loop. They have a cycle's fields, and the number of the cycle before them.
    outside_cycles: list[Cycle] = field(default_factory=list)
    reference_tests: list[ReferenceTest] = field(default_factory=list)  # a run's named capacity checks
    anode: bool = False  # whether a cycle was taken as a discharge and then a charge


def analyse(log: Log, rated_Ah: float | None = None, *, anode: bool = False) -> Analysis:
    log = with_run_steps(log)
    cycles, others = cycles_and_others(log, rated_Ah, anode=anode)
    return Analysis(
        len(log.time_s),
        (*log.notes, *analysis_notes(log, anode=anode)),
        not has_own_cycles(log),
        cycles,
        resistances(log),
        dq_dv(log, cycle_spans(log, anode=anode)),
        others,
        reference_tests(log, anode=anode),
        anode,
    )


def analysis_notes(log: Log, *, anode: bool = False) -> list[str]:
    """What the reader of the cycles must know, beyond the log's own notes."""
    notes = []
    if (years := (log.time_s[-1] - log.time_s[0]) / _S_PER_YEAR) > _LONGEST_YEARS:
        notes.append(
            f"The log lasts {years:,.0f} years, which is unlikely, so its charge and energy may be wrong. "
            "Look for a jump of the clock, or give the time's unit, as in `--unit time=ms`."
        )
    if log.cycle is not None and (falls := np.flatnonzero(np.diff(log.cycle) < 0)).size:
        before, after = log.cycle[falls[0] : falls[0] + 2]
        notes.append(
            f"The cycle number goes back from {before:.0f} to {after:.0f}, so the later cycles are renumbered."
        )
    if not anode and looks_like_an_anode(log):
        notes.append(
            "The voltages look like those of an anode half cell. "
            "Give `--anode` to take a cycle as a discharge and then a charge."
        )
    return notes


def read_capacity_Ah(text: str) -> float:
    try:
        return Unit("Ah", 1e-9, 1e6).parse(text)
    except Refusal as refusal:
        raise Refusal(f"--capacity: {refusal.cause}", refusal.hint) from None
