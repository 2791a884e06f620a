"""What a run folder knows beyond its rows: which steps are outside the cycles, and which are reference tests."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np

from controller.analysis.swings import LEAST_SWING, deepest_fall
from controller.errors import InputError
from controller.logs.log import Log, NamedTest
from controller.plan import Repeat, Step
from controller.records.events import StepResult, StepStart
from controller.records.layout import DATA_FILE, SUMMARY_FILE
from controller.records.reader import RunRecord, read_run

_ROUNDING_S = 2e-6  # of the times in the data file and in the events


@dataclass(frozen=True)
class ReferenceTest:
    """A named step, loop or include that discharges the cell between its ordinary cycles."""

    name: str  # its name in the recipe
    cycle: int  # the cycle that it follows, or that it is counted as
    start_s: float  # the test time at its start
    capacity_Ah: float  # its deepest discharge; with `anode`, its deepest charge
    retention: float  # its capacity over that of the first test of this name


@dataclass(frozen=True)
class _Step:
    cycle: int
    name: str
    first: int  # its first row, which is the last row of the step before it
    last: int
    is_in_cycle: bool
    is_finished: bool


def reference_tests(log: Log, *, anode: bool = False) -> list[ReferenceTest]:
    """Of a log from `with_run_steps`. A named charge or pulse measures no capacity, and is left out."""
    if not log.named_tests:
        return []
    net_Ah = -log.net_Ah if anode else log.net_Ah
    first_Ah: dict[str, float] = {}
    found, least_Ah = [], LEAST_SWING * deepest_fall(net_Ah)
    for test in log.named_tests:
        if (capacity_Ah := deepest_fall(net_Ah[test.first : test.last + 1])) > least_Ah:
            retention = capacity_Ah / first_Ah.setdefault(test.name, capacity_Ah)
            start_s = float(log.time_s[test.first])
            found.append(ReferenceTest(test.name, test.cycle, start_s, capacity_Ah, retention))
    return found


def with_run_steps(log: Log, record: RunRecord | None = None) -> Log:
    """Fills in `outside_cycles` and `named_tests`, if the log is a run folder's."""
    folder = log.path.parent if log.path.name == DATA_FILE else log.path
    if log.cycle is None or len(log.time_s) < 2 or not (record or (folder / SUMMARY_FILE).is_file()):
        return log
    try:
        steps = _steps(log, record or read_run(folder))
    except InputError as error:
        note = f"Steps after a loop may be counted in its last cycle, because: {str(error).splitlines()[0]}"
        return replace(log, notes=(*log.notes, note))
    outside = frozenset(
        step.first for before, step in pairwise(steps) if before.is_in_cycle and not step.is_in_cycle
    )
    return replace(log, outside_cycles=outside - {len(log.time_s) - 1}, named_tests=_named_tests(steps))


def _steps(log: Log, record: RunRecord) -> list[_Step]:
    recipe = json.dumps(record.summary.get("recipe", {}).get("steps"))
    counts_cycles = '"cycle":' in recipe
    if not counts_cycles and '"name":' not in recipe:
        return []
    starts: dict[int, StepStart] = {}
    ends: dict[int, StepResult] = {}
    for event in record.events:
        if event["event"] == "step_start":
            starts.setdefault(event["step_count"], event)
        elif event["event"] == "step_end":
            ends[event["step_count"]] = event
    loops = _cycle_loops(record) if counts_cycles else {}
    # A script's run stores the loops of its includes, but counts by direction, so other steps begin cycles too.
    openers = {start["cycle"]: start["step_id"] for start in reversed(starts.values())}
    if any(cycle and not loops.get(step_id) for cycle, step_id in openers.items()):
        loops = {}
    times_s = np.array([start["time_s"] for start in starts.values()]) - _ROUNDING_S
    rows = [*np.searchsorted(log.time_s, times_s).clip(max=len(log.time_s) - 1).tolist(), len(log.time_s) - 1]
    loop_of_cycle: dict[int, int | None] = {}
    steps: list[_Step] = []
    for (count, start), (first, last) in zip(starts.items(), pairwise(rows), strict=True):
        end, loop = ends.get(count), loops.get(start["step_id"])
        # A cycle belongs to the loop that began it. The steps before the first loop are cycle 0.
        is_in_cycle = loop_of_cycle.setdefault(start["cycle"], loop) == loop
        is_finished = end is not None and end["end_reason"] not in ("stopped", "tripped")
        name = end.get("name", "") if end else steps[-1].name if steps else ""
        steps.append(_Step(start["cycle"], name, first, last, is_in_cycle, is_finished))
    return steps


def _cycle_loops(record: RunRecord) -> dict[int, int | None]:
    """For each step's ID, the identity of the innermost `cycle: true` loop around it."""
    from controller.recipe import tree  # slow to load, and other testers' logs do not need it
    from controller.recipe.loading import load_documents
    from controller.recipe.program import RecipeProgram

    def walk(items: Sequence[tree.Item], loop: int | None) -> Iterator[tuple[int, int | None]]:
        for item in items:
            if isinstance(item, tree.StepItem):
                yield item.id, loop
            inner = item.recipe.steps if isinstance(item, tree.IncludeItem) else tree.inside(item)
            is_counting = isinstance(item, tree.LoopItem) and item.keys.sample.cycle
            yield from walk(inner, id(item) if is_counting else loop)

    def walk_plan(items: Sequence[Step | Repeat], loop: int | None) -> Iterator[tuple[int, int | None]]:
        for item in items:
            if isinstance(item, Step):
                yield item.id, loop
            else:
                yield from walk_plan(item.steps, id(item) if item.counts_cycles else loop)

    setup = load_documents(record.summary, record.folder)
    if not isinstance(program := setup.program, RecipeProgram):  # it decides nothing, so the plan is whole
        return dict(walk_plan(setup.plan.steps, None))
    # A step in a branch that can never run repeats the ID of the step before it, so the first one counts.
    return dict(reversed(list(walk(program.items, None))))


def _named_tests(steps: Sequence[_Step]) -> tuple[NamedTest, ...]:
    """A name that comes in consecutive cycles, or in a run's only cycle, is part of the ordinary cycling."""
    tests: list[NamedTest] = []
    cycles_of: dict[str, set[int]] = defaultdict(set)
    for (name, cycle, is_in_cycle), each in groupby(steps, lambda s: (s.name, s.cycle, s.is_in_cycle)):
        group = list(each)
        if name and all(step.is_finished for step in group):
            tests.append(NamedTest(name, cycle, group[0].first, group[-1].last, is_in_cycle and cycle > 0))
            cycles_of[name].update([cycle] * tests[-1].is_in_cycle)
    is_single = max((step.cycle for step in steps), default=0) < 2
    ordinary = {name for name, found in cycles_of.items() if is_single or any(n + 1 in found for n in found)}
    return tuple(test for test in tests if not (test.is_in_cycle and test.name in ordinary))
