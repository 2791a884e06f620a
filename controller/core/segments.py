"""A plan as the tick reads it: a flat table of steps, with a mark at each end of a loop."""

import math
from dataclasses import astuple

from controller.config.bench import Bench
from controller.core import CData, ffi, lib, nanoseconds
from controller.core.progress import Position
from controller.parsing.units import S_PER_HOUR
from controller.plan import (
    LONGEST_CLIP_S,
    CellBound,
    Condition,
    LogRule,
    Mode,
    Plan,
    Repeat,
    Shift,
    Signal,
    Step,
    each_part,
    walk,
)

# Each signal's place in the tick, and the tick's units for one of the plan's.
_SIGNALS = {
    Signal.TIME: (lib.SIGNAL_TIME, 1.0),
    Signal.CHARGE: (lib.SIGNAL_CHARGE, S_PER_HOUR),
    Signal.ENERGY: (lib.SIGNAL_ENERGY, S_PER_HOUR),
    Signal.VOLTAGE: (lib.SIGNAL_VOLTAGE, 1.0),
    Signal.CURRENT: (lib.SIGNAL_CURRENT, 1.0),
    Signal.VOLTAGE_DROP: (lib.SIGNAL_VOLTAGE_DROP, 1.0),
    Signal.MEAN_CURRENT: (lib.SIGNAL_MEAN_CURRENT, 1.0),
    Signal.SOC: (lib.SIGNAL_HIGHEST_SOC, 1.0),
    Signal.SPREAD: (lib.SIGNAL_SPREAD, 1.0),
    Signal.VOLTAGE_SPREAD: (lib.SIGNAL_VOLTAGE_SPREAD, 1.0),
    Signal.BALANCED: (lib.SIGNAL_BALANCED, 1.0),
    Signal.TEMPERATURE: (lib.SIGNAL_TEMPERATURE, 1.0),
    Signal.TEMPERATURE_RISE: (lib.SIGNAL_TEMPERATURE_RISE, 1.0),
}
_KINDS = {
    Mode.REST: lib.SEGMENT_REST,
    Mode.CURRENT: lib.SEGMENT_CURRENT,
    Mode.POWER: lib.SEGMENT_POWER,
    Mode.SUPPLY: lib.SEGMENT_SUPPLY,
    Mode.RESISTANCE: lib.SEGMENT_RESISTANCE,
}


class Segments:
    """`items[k]` is the step or loop that `table[k]` came from."""

    def __init__(self, plan: Plan, bench: Bench) -> None:
        self._plan = plan
        self._discharge_stage = int(bench.has_two_stages)
        self._least_charge_A = bench.stage.min_current_A
        self._picks_stage = bench.has_two_stages or bool(self._least_charge_A)
        load = bench.discharger
        self._resistor_Ohm = load.resistance_Ohm if load and not load.kind.regulates_current else 0.0
        self._tick_s = 1 / bench.loop.rate_Hz
        self._block_s = max(bench.loop.settle_s, self._tick_s)
        self._profiles: list[CData] = []  # the table points into these
        self._tones: list[CData] = []  # and these
        self._max_duty = bench.stage.max_duty
        loops = [item for item in walk(plan.steps) if isinstance(item, Repeat)]
        self._loops_count_cycles = plan.counts_cycles or any(loop.counts_cycles for loop in loops)
        self.items: list[Step | Repeat] = []
        self.table = ffi.new("struct segment[]", sum(1 for _ in walk(plan.steps)) + len(loops))
        self._add(plan.steps)
        # What a row says of each segment's step.
        self.row_fields = tuple(
            f"{item.id},{item.type}" if isinstance(item, Step) else "" for item in self.items
        )

    def step(self, index: int) -> Step:
        step = self.items[index]
        assert isinstance(step, Step)
        return step

    def loop(self, index: int) -> Repeat:
        loop = self.items[index]
        assert isinstance(loop, Repeat)
        return loop

    def condition(self, index: int, part: int) -> Condition:
        """The condition that one of a segment's entries belongs to."""
        return [whole for whole in self.items[index].until for _ in each_part([whole])][part]

    def check(self, position: Position) -> None:
        """Raises ValueError unless the tick can safely go on from a stored position."""
        enclosing_loops = [
            index
            for index, segment in enumerate(self.table)
            if segment.kind == lib.SEGMENT_LOOP and index < position.segment < segment.after
        ]
        fits = 0 <= position.segment <= len(self.items)
        fits = fits and [loop.segment for loop in position.loops] == enclosing_loops
        if fits and position.is_in_step:
            fits = position.segment < len(self.items) and isinstance(self.items[position.segment], Step)
            fits = fits and 0 <= position.profile_point < max(self.table[position.segment].profile_points, 1)
            fits = fits and 0 <= position.tones_done <= self.table[position.segment].sweep.tone_count
        if not fits:
            raise ValueError("its position is not in the recipe")

    def _add(self, items: tuple[Step | Repeat, ...]) -> None:
        for item in items:
            segment = self._next(item)
            segment.condition_count = len(each_part(item.until))
            segment.conditions = [
                _condition(part, item) | {"and_next": number < len(condition.parts)}
                for condition in item.until
                for number, part in enumerate(each_part([condition]), 1)
            ]
            if isinstance(item, Step):
                self._fill_step(segment, item)
                continue
            segment.kind = lib.SEGMENT_LOOP
            segment.passes = -1 if item.count is None else item.count
            segment.counts_cycles = item.counts_cycles
            if item.carried:
                segment.is_carried, segment.carried_entry = True, astuple(item.carried.at_entry)
            self._add(item.steps)
            self._next(item).kind = lib.SEGMENT_NEXT
            segment.after = len(self.items)

    def _next(self, item: Step | Repeat) -> CData:
        self.items.append(item)
        return self.table[len(self.items) - 1]

    def _fill_step(self, segment: CData, step: Step) -> None:
        segment.kind = _KINDS[step.mode]
        segment.setpoint = step.setpoint
        segment.min_A, segment.max_A = step.min_A, step.max_A
        segment.follows_charge_limit = step.follows_charge_table
        floor = step.floor or CellBound(step.lowest_V or self._plan.floor_V, Shift.PER_CELL)
        ceiling = step.ceiling or CellBound(self._plan.ceiling_V, Shift.PER_CELL)
        segment.floor_V, segment.ceiling_V = floor.voltage_V, ceiling.voltage_V
        segment.ceiling_shifts, segment.waits_for_balance = ceiling.shifts, step.levels
        segment.balances = step.balances
        if step.hold_V is not None:
            segment.hold_V, segment.hold_shifts = step.hold_V, step.hold_shifts
            segment.holds_below, segment.holds_above = step.direction >= 0, step.direction <= 0
            segment.picks_stage = self._picks_stage and not step.direction
            segment.least_charge_A, segment.resistor_Ohm = self._least_charge_A, self._resistor_Ohm
        segment.discharge_stage = self._discharge_stage
        segment.stage = self._discharge_stage if step.direction < 0 else 0
        segment.timeout_s = step.timeout_s
        segment.direction = 0 if self._loops_count_cycles or step.profile else step.direction
        segment.log = self._log_rule(step.log)
        # A sine, or the pulses of an outside load, are what the log is there to show.
        segment.log.ignores_ripple = (
            step.log.ignores_ripple and not step.sweep and step.mode is not Mode.SUPPLY
        )
        if step.sweep:
            self._tones.append(tones := ffi.new("struct tone[]", [vars(tone) for tone in step.sweep.tones]))
            segment.sweep = (
                getattr(lib, f"PROBE_{step.sweep.point.name}"),
                len(tones),
                tones,
                self._max_duty,
            )
        if step.profile:
            self._profiles += [ffi.from_buffer("double[]", step.profile.time_s)]
            self._profiles += [ffi.from_buffer("double[]", step.profile.values)]
            segment.profile_time_s, segment.profile_values = self._profiles[-2:]
            segment.longest_clip_ns = nanoseconds(LONGEST_CLIP_S)
            segment.profile_points = len(step.profile.values)

    def _log_rule(self, rule: LogRule) -> dict[str, float]:
        blocks = math.ceil(rule.every_s / self._block_s - 1e-9)
        return {
            "block_ns": nanoseconds(rule.every_s / blocks),
            "blocks": blocks,
            "voltage_V": math.inf if rule.voltage_V is None else rule.voltage_V,
            "current_A": math.inf if rule.current_A is None else rule.current_A,
        }


def _condition(condition: Condition, owner: Step | Repeat) -> dict[str, float]:
    signal, scale = _SIGNALS[condition.signal]
    # At constant power or resistance the current moves by itself; elsewhere only the voltage loop tapers it.
    moves_freely = isinstance(owner, Step) and owner.mode is not Mode.CURRENT and owner.hold_V is None
    return {
        "signal": lib.SIGNAL_LOWEST_SOC if condition.signal is Signal.SOC and not condition.above else signal,
        "above": condition.above,
        "needs_regulation": condition.signal is Signal.CURRENT and not condition.above and not moves_freely,
        "shifts": condition.shifts,
        "threshold": condition.threshold * scale,
    }
