"""Reduces a recipe to what other cyclers have in common: steps with one set-point, and counted loops.

Whatever does not fit is refused with its line. What is left out of an export is named in a note.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

from controller.blocks import BlockSource
from controller.common.json_types import Json
from controller.config.setup import Setup
from controller.errors import EndlessLoopError, InputError
from controller.parsing.document import PlacedError
from controller.parsing.refusal import NoResultYet, Refusal
from controller.parsing.units import S_PER_HOUR, exact_text, format_quantity
from controller.plan import Condition, Counters, Mode, Repeat, Shift, Signal, Step, each_part, times_s

MAX_WRITTEN_STEPS = 10_000
_MOST_SHOWN = 10
_SIGNS_OF_OVERCHARGE = (Signal.VOLTAGE_DROP, Signal.TEMPERATURE, Signal.TEMPERATURE_RISE)


@dataclass(frozen=True)
class Target:
    """What a format can express, beyond a constant current, a hold and a timed rest."""

    name: str
    modes: tuple[Mode, ...] = ()
    has_impedance: bool = False
    rests_until_a_voltage: bool = False
    holds_by_end_current: bool = False  # the sign of a hold's end current gives its direction


@dataclass(frozen=True)
class SimpleStep:
    """The set-point of `source`, or its hold. The first of the ends to be met ends it."""

    source: Step
    is_hold: bool = False
    time_s: float | None = None
    voltage: Condition | None = None
    current_A: float | None = None  # the magnitude that ends a hold


@dataclass(frozen=True)
class SimpleLoop:
    place: str
    count: int
    counts_cycles: bool
    steps: Items


Items = tuple[SimpleStep | SimpleLoop, ...]


@dataclass(frozen=True)
class Export:
    text: str
    notes: list[str]  # on what the text does not carry


@runtime_checkable
class _RecipeSource(BlockSource, Protocol):
    def pass_over(self) -> None:
        """Leave the present block without running it."""


def simplify(setup: Setup, target: Target) -> tuple[Items, list[str]]:
    """The steps, and notes on them."""
    reducer = _Reducer(setup, target)
    items: list[SimpleStep | SimpleLoop] = []
    try:
        for block in _blocks(setup, target):
            items += reducer.items(block)
            if reducer.problems:  # the blocks after this one may never end
                break
    except InputError as error:
        reducer.problems.append(str(error))
    if problems := list(dict.fromkeys(reducer.problems)):
        more = [f"And {len(problems) - _MOST_SHOWN} more."] if len(problems) > _MOST_SHOWN else []
        raise InputError("\n".join([*problems[:_MOST_SHOWN], *more]))
    if not items:
        raise InputError(f"The recipe {setup.plan.name} runs no step.\nCheck its parameters.")
    return tuple(items), list(dict.fromkeys(reducer.notes))


def each_step(items: Items) -> Iterator[SimpleStep]:
    for item in items:
        yield from each_step(item.steps) if isinstance(item, SimpleLoop) else (item,)


def rounded(value: float) -> float:
    """Drops the last bits of arithmetic, so that 0.15 A is 150 mA."""
    return float(f"{value:.12g}")


def _blocks(setup: Setup, target: Target) -> Iterator[tuple[Step | Repeat, ...]]:
    """A recipe that only counts is written out. It is given no results, so it fails where it reads one."""
    if setup.program is None:
        yield setup.plan.steps
        return
    source = setup.program.start()
    assert isinstance(source, _RecipeSource)
    try:
        while block := source.next_block(Counters(0.0, 0.0, 0.0)):
            yield block.steps
            source.pass_over()
    except EndlessLoopError as error:
        raise InputError(
            f"{error}: this loop goes round without a step\nGive it a step, or an end."
        ) from None
    except PlacedError as error:
        if not isinstance(error.__context__, NoResultYet):
            raise
        raise error.mark.error(
            f"{target.name} cannot decide from a measured result",
            "Write a fixed value or a counted `repeat` in its place.",
        ) from None


def _places_with_timeout(stored: Json) -> Iterator[str]:
    """A plan does not tell a time-out that was written from a default one, and the recipe's own copy does."""
    if isinstance(stored, Mapping):
        if "timeout" in stored and "written_at" in stored:
            yield str(stored["written_at"])
        stored = list(stored.values())
    if isinstance(stored, Sequence) and not isinstance(stored, str):
        for inner in stored:
            yield from _places_with_timeout(inner)


class _Reducer:
    def __init__(self, setup: Setup, target: Target) -> None:
        self._target, self._step_count = target, 0
        self._with_timeout = set(_places_with_timeout(setup.documents["recipe"]))
        self._has_charge_table = setup.cell.limits.charge_table is not None
        self._previous: SimpleStep | None = None
        self.problems: list[str] = []
        self.notes: list[str] = []

    def items(self, items: tuple[Step | Repeat, ...]) -> Items:
        simple: list[SimpleStep | SimpleLoop] = []
        for item in items:
            try:
                simple += self._loop(item) if isinstance(item, Repeat) else self._step(item)
            except Refusal as refusal:
                self.problems.append(f"{item.place}: {refusal.cause}\n{refusal.hint}")
        return tuple(simple)

    def _cannot(self, what: str, hint: str) -> Refusal:
        return Refusal(f"{self._target.name} cannot {what}", hint)

    def _loop(self, loop: Repeat) -> Items:
        if not loop.carried:
            self._previous = None
        steps = self.items(loop.steps)
        if loop.until:
            raise self._cannot(
                f"end a loop by `{loop.until[0].text}`", "Remove that, and give `repeat` a number of passes."
            )
        if loop.count is None:
            raise self._cannot("repeat for ever", "Give `repeat` a number of passes.")
        if not loop.carried:
            self._previous = None
            return (SimpleLoop(loop.place, loop.count, loop.counts_cycles, steps),)
        if self._step_count > MAX_WRITTEN_STEPS:
            raise Refusal(
                f"written out, this loop is over the limit of {MAX_WRITTEN_STEPS:,} steps",
                "Give it fewer passes. A `repeat` with no `set` or `while` stays a loop.",
            )
        return steps

    def _step(self, step: Step) -> Items:
        if not step.id:
            self.notes.append("The cell's pre-charge is left out: start above its cutoff voltage.")
            return ()
        previous, self._previous = self._previous, SimpleStep(step)
        self._step_count += 1
        self._check_action(step)
        simple = self._with_ends(step)
        if any(Shift.COMPENSATED in shifts for shifts in (step.hold_shifts, *(c.shifts for c in step.until))):
            self.notes.append("Voltages are those for 25 °C: the temperature compensation is left out.")
        if step.max_A > 0 and self._has_charge_table:
            self.notes.append(
                "The cell's `charge_table` is left out: check each charging current against it."
            )
        self._previous = simple
        return (*self._approach(simple, previous), simple) if simple.is_hold else (simple,)

    def _check_action(self, step: Step) -> None:
        if step.balances or step.type == "BALANCE":
            raise self._cannot("balance a pack", "Remove `balance` and `level`.")
        if step.profile:
            raise self._cannot(
                "follow a profile within the cell's end voltages", "Write it as steps with `for`."
            )
        if step.sweep and not self._target.has_impedance:
            raise self._cannot("measure impedance in a step", "Remove this step.")
        if step.sweep and step.direction:
            raise self._cannot("measure impedance on a charge current", "Remove `bias`, or this step.")
        if step.mode not in (Mode.REST, Mode.CURRENT, *self._target.modes):
            what = "feed a load" if step.mode is Mode.SUPPLY else f"keep a constant {step.mode.value}"
            raise self._cannot(what, "Charge or discharge at a current or a C-rate.")
        if step.hold_V is not None and not step.direction:
            raise self._cannot(
                "limit the current of a hold that goes either way",
                "Write it as a `charge` or a `discharge` with `hold`.",
            )
        if step.place in self._with_timeout and step.timeout_s <= min(times_s(step.until), default=math.inf):
            raise self._cannot(
                "fail a step at its `timeout`",
                "Remove it, or write `for`, after which the next step starts.",
            )

    def _with_ends(self, step: Step) -> SimpleStep:
        """Of several ends of one kind, the one that is met first."""
        simple = SimpleStep(step, is_hold=step.hold_V is not None)
        for end in step.until[:-1] if step.sweep else step.until:  # a sweep's last end is its own length
            side = +1 if end.above else -1
            if step.sweep:
                raise self._cannot_end(step, end)
            if end.signal is Signal.TIME:
                simple = replace(simple, time_s=min(end.threshold, simple.time_s or end.threshold))
            elif end.signal is Signal.CURRENT and simple.is_hold and not end.above:
                simple = replace(simple, current_A=max(end.threshold, simple.current_A or 0.0))
            elif end.signal is not Signal.VOLTAGE or not self._watches_voltage(simple, end):
                raise self._cannot_end(step, end)
            elif not simple.is_hold and side * (end.threshold - (simple.voltage or end).threshold) <= 0:
                simple = replace(simple, voltage=end)
        if simple.is_hold and not (simple.time_s or simple.current_A):
            raise self._cannot("end this hold", "Add `until: current < C/20` or `for`.")
        return simple

    def _watches_voltage(self, simple: SimpleStep, end: Condition) -> bool:
        step, side = simple.source, +1 if end.above else -1
        if step.hold_V is not None:  # the hold itself keeps the cell from a voltage beyond it
            return side == step.direction and side * (end.threshold - step.hold_V) > 0
        if step.mode is Mode.REST:
            return self._target.rests_until_a_voltage and (simple.voltage or end).above == end.above
        return side == step.direction

    def _cannot_end(self, step: Step, end: Condition) -> Refusal:
        if step.sweep:
            hint = "Remove it."
        elif any(part.signal in _SIGNS_OF_OVERCHARGE for part in each_part([end])):
            hint = "No voltage can replace this end. Leave the step out, and add it in the target's own software."
        elif step.hold_V is not None:
            hint = "End a hold by `current <` or `for`."
        elif step.mode is Mode.REST:
            hint = "Give the rest a time."
        elif end.signal is Signal.CHARGE and step.mode is Mode.CURRENT:
            time_s = round(end.threshold * S_PER_HOUR / abs(step.setpoint), 3)
            hint = f"At this current, `for: {exact_text(time_s, 's')}` moves the same charge."
        else:
            hint = f"End it by `voltage {'>' if step.direction > 0 else '<'}` or `for`, each on its own."
        return self._cannot(f"end this step by `{end.text}`", hint)

    def _approach(self, hold: SimpleStep, previous: SimpleStep | None) -> Items:
        """A hold there has no current limit of its own, so a step at that limit must lead to its voltage."""
        step = hold.source
        assert step.hold_V is not None
        if self._target.holds_by_end_current and step.direction < 0 and not hold.current_A:
            raise self._cannot(
                "tell that a hold with no end current discharges", "Add `until: current < C/100`."
            )
        if previous and _leads_to(previous, step):
            if previous.time_s:
                self.notes.append(
                    f"{step.place}: if the step before ends by its time, this hold starts short of its "
                    "voltage, and only a Neware then limits its current."
                )
            return ()
        if hold.time_s:
            raise self._cannot(
                "share one time between a constant current and its hold",
                f"Write a step that ends at {format_quantity(step.hold_V, 'V')}, "
                "and after it a `hold` on its own, with `for` and no `limit`.",
            )
        return (SimpleStep(step, voltage=Condition(Signal.VOLTAGE, step.direction > 0, step.hold_V, "")),)


def _leads_to(previous: SimpleStep, hold: Step) -> bool:
    before = previous.source
    return (
        previous.voltage is not None
        and previous.voltage.threshold == hold.hold_V
        and before.direction == hold.direction
        and before.current_A(hold.hold_V) <= hold.current_A(hold.hold_V) * (1 + 1e-9)
    )
