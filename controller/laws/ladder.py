"""Prepares a law for a string with several times the resistance that its file says. See csrc/core/ramp.h."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from controller.config.bench import Bench, resolution
from controller.config.cell import Cell
from controller.core import ffi
from controller.errors import InputError
from controller.laws.interface import Law, Ramp, Rung
from controller.laws.linear_model import cells_Ohm, fast_pairs
from controller.parsing.units import format_quantity

# In multiples of the file's resistance: from where each upper rung is used, and what it is designed for.
_UPPER_RUNGS = ((2, 4), (5, 12))
_FILE_TOLERANCE = 1.25  # a cell this far above the highest resistance in its file still fits the file
_RISE_WHEN_EMPTY = 1.6  # typical of the resistance, against that at half charge
_MARGIN_V = 0.003  # for each cell


def with_ramp(bench: Bench, cell: Cell, law: Law, build: Callable[[Bench, Cell], Law]) -> Law:
    """`law` is the design for the file's resistance. `build` raises InputError for an unstable loop."""
    if bench.protection.worst_resistance <= 1 or cell.load:
        return law
    rungs, voltage, current = (
        _design_ladder(bench, cell, law, build),
        bench.sensors.voltage,
        bench.sensors.current,
    )
    config = {
        "worst_Ohm": bench.protection.worst_resistance * _highest_cells_Ohm(bench, cell),
        "margin_V": bench.cells * _MARGIN_V + voltage.noise,
        "noise_V": math.hypot(voltage.noise, resolution(voltage) / math.sqrt(12)),
        "noise_A": math.hypot(current.noise, resolution(current) / math.sqrt(12)),
        # Noise of a third of a step is enough to let a mean see between the steps.
        "resolution_V": max(resolution(voltage) - 3 * voltage.noise, 0.0),
        "rung_count": len(rungs),
        "rungs": [(rung.from_Ohm, rung.design_Ohm, rung.law.interface) for rung in rungs],
    }
    return replace(law, ramp=Ramp(rungs, ffi.new("struct ramp_config *", config)))


def switch_warning(law: Law, rung: int, resistance_Ohm: float) -> str | None:
    """What to tell the user if this measured resistance makes the tick leave the file's design."""
    if not (rung and law.ramp):
        return None
    measured, expected, designed = (
        format_quantity(float(f"{value_Ohm:.3g}"), "Ohm")
        for value_Ohm in (resistance_Ohm, law.ramp.rungs[0].design_Ohm, law.ramp.rungs[rung].design_Ohm)
    )
    return (
        f"The resistance measures {measured}, but the cell file predicts {expected}. "
        f"The cell may be aged or cold, or a contact may be poor. The loop now uses gains for {designed}."
    )


def _design_ladder(
    bench: Bench, cell: Cell, first: Law, build: Callable[[Bench, Cell], Law]
) -> tuple[Rung, ...]:
    nominal_Ohm, control = cells_Ohm(bench, cell), bench.control
    rungs = [Rung(0.0, nominal_Ohm, first)]
    if control.load_range_Ohm or (control.law == "lqg" and control.lqg.load_Ohm):
        return tuple(rungs)
    without_search = control.lqg.model_copy(update={"search": False})
    for start, multiple in _UPPER_RUNGS:
        from_Ohm = max(start * nominal_Ohm, _FILE_TOLERANCE * _highest_cells_Ohm(bench, cell))
        design_Ohm = multiple * nominal_Ohm
        # The resistance is measured once, and then moves with the state of charge and the temperature.
        load_range_Ohm = (start * nominal_Ohm / 2, 2.25 * design_Ohm)
        feed_forward = control.feed_forward and not _is_better_unaided(bench, design_Ohm)
        settings = control.model_copy(
            update={"load_range_Ohm": load_range_Ohm, "lqg": without_search, "feed_forward": feed_forward}
        )
        # To the loop, a string of more resistive cells is the same as a longer string.
        longer = bench.model_copy(update={"cells": multiple * bench.cells, "control": settings})
        with suppress(InputError):
            law = build(longer, cell)
            if law.gains != first.gains:  # given gains are the same for every resistance
                rungs.append(Rung(from_Ohm, design_Ohm, law))
    return tuple(rungs)


def _is_better_unaided(bench: Bench, load_Ohm: float) -> bool:
    """Whether to go without feed-forward. The terminal voltage is fed forward a tick late, which is positive
    feedback around the output filter once the load, and not the inductor, sets the current within a tick."""
    is_resistive = load_Ohm / bench.loop.rate_Hz > bench.stage.inductance_H
    return is_resistive and bench.control.law in ("pi", "linear") and bench.stage.capabilities.is_synchronous


def _highest_cells_Ohm(bench: Bench, cell: Cell) -> float:
    """The string's resistance to an edge, at the state of charge where the file gives the most."""
    if not cell.model:
        return _RISE_WHEN_EMPTY * cells_Ohm(bench, cell)
    series_Ohm = bench.cells * max(cell.model.r0_Ohm.at(percent / 100) for percent in range(0, 101, 5))
    return series_Ohm + sum(r_Ohm for r_Ohm, _ in fast_pairs(bench, cell))
