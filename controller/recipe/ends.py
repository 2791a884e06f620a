"""What ends a step or a loop: the conditions that it names, the built-in ones, and its time-out."""

from collections.abc import Iterator
from itertools import permutations

from controller.parsing.document import Document
from controller.parsing.refusal import Refusal
from controller.parsing.units import S_PER_HOUR, format_duration, format_quantity
from controller.plan import COUNTED, MAX_CONDITIONS, Condition, Mode, Shift, Signal, Step, each_part, times_s
from controller.recipe import cell_bounds, instruments, pack_terms
from controller.recipe.envelope import Envelope, end_name
from controller.recipe.schema import Entry
from controller.recipe.terms import Amount, Comparison

DEFAULT_PULSE_S = 10.0
FLOOR_END_V = 0.03  # for each cell
TWO_WAY_HOLD_FACTOR = 4
CHARGE_TABLE_WAIT_S = 12 * S_PER_HOUR  # for the cell to warm up or cool down
SUPPLY_TIMEOUT_S = 30 * 24 * S_PER_HOUR

_UNITS = {
    Signal.TIME: "s",
    Signal.CHARGE: "Ah",
    Signal.ENERGY: "Wh",
    Signal.VOLTAGE: "V",
    Signal.CURRENT: "A",
    Signal.MEAN_CURRENT: "A",
    Signal.SOC: "%",
    Signal.SPREAD: "%",
    Signal.VOLTAGE_SPREAD: "V",
    Signal.TEMPERATURE: "degC",
    Signal.TEMPERATURE_RISE: "K/min",
    Signal.VOLTAGE_DROP: "V",
}


def named(
    envelope: Envelope, document: Document, entry: Entry, sides: tuple[int, ...]
) -> tuple[Condition, ...]:
    """The conditions that the entry states. A voltage approached on one of `sides` must be within reach."""
    conditions = []
    for key, duration in (("rest", entry.rest), ("for", entry.duration)):
        if duration:
            with document.blame(key):
                conditions.append(condition(Signal.TIME, True, step_time_s(envelope, duration.value)))
    spread = pack_terms.spread_ends(envelope, entry.balance) if isinstance(entry.balance, Amount) else []
    for index, comparison in enumerate([*entry.until, *spread]):
        with document.blame("until", index):
            parts = [_named_part(envelope, part, sides) for part in comparison.parts]
            _check_can_be_met(parts)
            conditions.append(Condition.all_of(pack_terms.naming_cells(envelope.bench, parts)))
            _check_one_hold_off(conditions)
    return tuple(conditions)


def _named_part(envelope: Envelope, comparison: Comparison, sides: tuple[int, ...]) -> Condition:
    pack_terms.check_watchable(envelope, comparison)
    instruments.check_watchable(envelope.bench, comparison)
    threshold, side = _threshold(envelope, comparison), +1 if comparison.above else -1
    is_voltage = comparison.signal is Signal.VOLTAGE
    if is_voltage and side in sides:
        envelope.check_voltage(threshold, side)
    shifts = envelope.shifts(comparison.threshold.unit) if is_voltage else Shift.NONE
    return condition(comparison.signal, comparison.above, threshold, shifts)


def _check_can_be_met(parts: list[Condition]) -> None:
    for low, high in permutations(parts, 2):
        if low.signal is high.signal and low.above and not high.above and low.threshold >= high.threshold:
            raise Refusal(
                f"`{low.text}` and `{high.text}` exclude each other",
                f"To end on either, write a list: `[{low.text}, {high.text}]`.",
            )


def _check_one_hold_off(conditions: list[Condition]) -> None:
    """The tick keeps one peak for a step."""
    hold_offs = {
        frozenset(part for part in end.parts if part.signal in COUNTED)
        for end in conditions
        if any(part.signal is Signal.VOLTAGE_DROP for part in each_part([end]))
    }
    if len(hold_offs) > 1:
        raise Refusal(
            "this step's voltage drops have different hold-offs",
            "Join the same time, charge or energy to each, or use two steps.",
        )


def joined_warnings(step: Step) -> Iterator[str]:
    """Warn of a voltage in `A and B` that the cell's own end voltage comes before."""
    for end in step.until if step.direction and step.hold_V is None else ():
        for part in cell_bounds.voltage_ends(end.parts, step.direction):
            for alone in cell_bounds.voltage_ends(step.until, step.direction):
                if step.direction * (part.threshold - alone.threshold) > -1e-9:
                    yield (
                        f"`{alone.text}` ends this step on its own, so it does not wait for `{end.text}`. "
                        f"To stay at that voltage, add `hold: {end_name(step.direction)}`."
                    )


def warnings(envelope: Envelope, entry: Entry, direction: int) -> Iterator[str]:
    """Warn of end conditions that are safe in a step with no hold, but are probably a mistake."""
    action, sign = ("charge", ">") if direction > 0 else ("discharge", "<")
    for comparison in entry.until:
        if any(part.signal is Signal.CURRENT and not part.above for part in comparison.parts):
            yield f"`current <` waits for a held voltage, and none is held. Add `hold: {end_name(direction)}`."
        if comparison.signals == (Signal.VOLTAGE,) and comparison.above != (direction > 0):
            beyond_V = direction * (_threshold(envelope, comparison) - envelope.end_V(direction))
            if beyond_V > -1e-9:
                yield (
                    f"`{comparison}` ends this {action} at once. "
                    f"`until` says when to stop: write `voltage {sign} {comparison.threshold.text}`."
                )


def _threshold(envelope: Envelope, comparison: Comparison) -> float:
    amount, unit = comparison.threshold, _UNITS[comparison.signal]
    if unit == "s":
        return step_time_s(envelope, amount.value)
    if unit == "%" or comparison.signal is Signal.VOLTAGE_SPREAD:
        return amount.value
    if unit == "V":
        return envelope.volts(amount)
    if unit == "A":
        return envelope.amperes(amount)
    return amount.value * (envelope.capacity_Ah if amount.unit == "%" else 1)


def built_in(
    envelope: Envelope, entry: Entry, step: Step, until: tuple[Condition, ...]
) -> tuple[Condition, ...]:
    ends = [pack_terms.BALANCED] if entry.action == "balance" else []
    if step.profile:
        ends.append(condition(Signal.TIME, True, step_time_s(envelope, step.profile.time_s[-1])))
    if step.sweep:  # the extra time is longer than any stall, so that the last tone is always reported
        tail_s = envelope.bench.loop.max_stall_s + 2 / envelope.bench.loop.rate_Hz
        ends.append(Condition(Signal.TIME, True, step.sweep.tones[-1].end_s + tail_s, "end of sweep"))
    if entry.dcir and not times_s(until):
        ends.append(condition(Signal.TIME, True, DEFAULT_PULSE_S))
    side = -1 if step.profile else step.direction
    voltage_ends = cell_bounds.voltage_ends(until, side)
    names_voltage = any(cell_bounds.is_of_a_cell(envelope, end.shifts) for end in voltage_ends)
    holds_a_cell = step.hold_V is not None and cell_bounds.is_of_a_cell(envelope, step.hold_shifts)
    if voltage_ends:  # one cell may get to its own end long before the pack gets to the voltage named
        needs_end = (
            not names_voltage and not holds_a_cell and len(each_part(until)) + len(ends) < MAX_CONDITIONS
        )
    else:
        needs_end = step.hold_V is None
    if side and needs_end and not envelope.bench.monitor:  # a monitor disconnects its load, and goes on
        shifts = envelope.shifts(end_name(side))
        ends.append(condition(Signal.VOLTAGE, side > 0, envelope.end_V(side), shifts))
    if step.hold_V is not None and step.min_A > 0 and not names_voltage and not needs_end:
        # The least current that the stage can give pushes a full cell above the hold.
        held_V = step.hold_V if holds_a_cell else min(step.hold_V, envelope.end_V(+1))
        end_V = min(held_V + FLOOR_END_V * envelope.bench.cells, envelope.highest_V)
        ends.append(condition(Signal.VOLTAGE, True, max(end_V, held_V + 0.005), Shift.PER_CELL))
    return pack_terms.naming_cells(envelope.bench, ends)


def timeout_s(
    envelope: Envelope,
    step: Step,
    until: tuple[Condition, ...],
    of_loops: tuple[Condition, ...],
) -> float:
    if set_s := times_s(until):
        return _just_beyond(min(set_s))
    limit_s = 12 * S_PER_HOUR if step.mode is Mode.REST or step.hold_V is not None else 0.0
    limit_s += pack_terms.balancing_time_s(envelope) if step.balances else 0.0
    # On a flat OCV, the current of a cell with a high resistance tapers for a day or more.
    limit_s *= TWO_WAY_HOLD_FACTOR if step.hold_V is not None and not step.direction else 1
    # A time that is joined to another condition does not end the step. The other's wait may only begin then.
    joined = [part for end in until or of_loops for part in end.parts]
    hold_off_s = max(times_s(tuple(joined)), default=0.0)
    limit_s += hold_off_s
    if step.mode is Mode.SUPPLY:  # the load is not known
        return SUPPLY_TIMEOUT_S + hold_off_s
    if step.mode is not Mode.REST:
        least_A = min(step.current_A(envelope.end_V(side)) for side in (+1, -1))
        if step.follows_charge_table and (table := envelope.cell.limits.charge_table):
            least_A, limit_s = min(least_A, table.smallest_A), limit_s + CHARGE_TABLE_WAIT_S
        limit_s += min(2 * envelope.cell.capacity_Ah / least_A + 1, 87600) * S_PER_HOUR
    if not until and (set_s := times_s(of_loops)):  # only its loop's time will end it
        return max(limit_s, _just_beyond(min(set_s)))
    return limit_s


def step_time_s(envelope: Envelope, time_s: float) -> float:
    """Refuses a step that is too short for the bench."""
    instruments.check_duration(envelope.bench, time_s)
    return at_least_a_tick(envelope, time_s)


def at_least_a_tick(envelope: Envelope, time_s: float) -> float:
    tick_s = 1 / envelope.bench.loop.rate_Hz
    if time_s < tick_s * (1 - 1e-9):
        raise Refusal(
            f"{format_duration(time_s)} is shorter than one tick of the loop",
            f"Use {format_duration(tick_s)} or more, or raise the bench's `loop.rate`.",
        )
    return time_s


def condition(signal: Signal, above: bool, threshold: float, shifts: Shift = Shift.NONE) -> Condition:
    name, shown = signal.value.replace("_", " "), format_quantity(threshold, _UNITS[signal])
    return Condition(signal, above, threshold, f"{name} {'>' if above else '<'} {shown}", shifts)


def check_count(until: tuple[Condition, ...]) -> None:
    if (count := len(each_part(until))) > MAX_CONDITIONS:
        raise Refusal(
            f"{count} end conditions, built-in ones included, are over the limit of {MAX_CONDITIONS}",
            "Remove those that another always meets first.",
            ("until",),
        )


def _just_beyond(time_s: float) -> float:
    return time_s * 1.01 + 1
