"""The voltages that a step keeps every cell between: its cutoff and its charge voltage, unless it names others."""

from collections.abc import Iterator
from dataclasses import replace

from controller.parsing.units import format_quantity
from controller.plan import CellBound, Condition, Mode, Shift, Signal, Step
from controller.recipe.envelope import Envelope, end_name

# A step that ends at a voltage must be able to cross it, at its full current.
_CROSSING_V = 0.005  # for each cell
_CROSSING_NOISES = 6


def bounded(envelope: Envelope, step: Step, of_loops: tuple[Condition, ...]) -> Step:
    """Only a side that the step can drive toward is bounded. On the other, a bound would raise its current."""
    if step.mode is Mode.SUPPLY:  # the load decides the current
        return step
    until = step.until + of_loops
    return replace(
        step,
        floor=_bound(envelope, step, until, -1) if step.min_A < 0 else None,
        ceiling=_bound(envelope, step, until, +1) if step.max_A > 0 else None,
    )


def is_of_a_cell(envelope: Envelope, shifts: Shift) -> bool:
    return envelope.bench.cells == 1 or Shift.PER_CELL in shifts


def voltage_ends(until: tuple[Condition, ...], side: int) -> list[Condition]:
    return [c for c in until if c.signal is Signal.VOLTAGE and c.above == (side > 0)]


def warnings(envelope: Envelope, step: Step) -> Iterator[str]:
    """Of a pack voltage that no string of these cells can reach."""
    for side in (+1, -1):
        asked = [(c.threshold, c.shifts) for c in voltage_ends(step.until, side)]
        asked += [] if step.hold_V is None else [(step.hold_V, step.hold_shifts)]
        for voltage_V, shifts in asked:
            is_beyond = side * (voltage_V - envelope.end_V(side)) > 1e-9
            if is_beyond and step.direction != -side and not is_of_a_cell(envelope, shifts):
                yield (
                    f"{format_quantity(voltage_V, 'V')}/pack is beyond the cells' `{end_name(side)}`, "
                    "where this step stops. To go further, write the voltage in `V/cell`."
                )


def unwatched_cells(envelope: Envelope) -> list[str]:
    bench = envelope.bench
    if bench.cells == 1 or bench.taps:
        return []
    return [
        f"The bench {bench.name} has no `taps`, so only the sum of its {bench.cells} cells is watched. "
        "One cell can pass its charge voltage, its cutoff or its limits unseen: use matched, balanced cells."
    ]


def _bound(envelope: Envelope, step: Step, until: tuple[Condition, ...], side: int) -> CellBound | None:
    """None leaves the plan's bound, just inside the trip limit, to a step that a named voltage will stop."""
    bench, end_V, shifts = envelope.bench, envelope.end_V(side), envelope.shifts(end_name(side))
    if step.hold_V is not None and is_of_a_cell(envelope, step.hold_shifts):
        if step.direction or bench.cells == 1:
            return None
        if side * (step.hold_V - end_V) > 0:
            return CellBound(step.hold_V, step.hold_shifts)
    ends = voltage_ends(until, side)
    for end in ends:
        # A number stands still, so the charge voltage of a warm cell may fall below it.
        may_be_beyond = side * (end.threshold - end_V) > 1e-9 or Shift.COMPENSATED in shifts & ~end.shifts
        if may_be_beyond and is_of_a_cell(envelope, end.shifts):
            return None
    if not ends:
        return CellBound(end_V, shifts)
    crossing_V = max(_CROSSING_V * bench.cells, _CROSSING_NOISES * bench.sensors.voltage.noise)
    furthest_V = envelope.highest_V if Shift.COMPENSATED in shifts else end_V
    room_V = envelope.ceiling_V - furthest_V if side > 0 else end_V - envelope.floor_V
    return CellBound(end_V + side * min(crossing_V, room_V), shifts)
