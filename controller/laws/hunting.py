"""Whether the loop will hunt between two steps of the duty by enough to spoil a measurement."""

import math

from controller.config.bench import Bench
from controller.config.cell import Cell
from controller.parsing.units import format_quantity

_TOLERATED_C = 0.03  # peak to peak
_TOLERATED_NOISES = 15


def hunting_A(bench: Bench, cell: Cell, rate_Hz: float) -> float:
    """Peak to peak: what one step of the duty, held for one tick, does to the current in the inductor."""
    stage = bench.stage
    loop_Ohm = stage.resistance_Ohm + stage.lead_resistance_Ohm + cell.resistance_Ohm * bench.cells
    step_V = stage.bus_V * stage.ratio / stage.pwm.steps
    return step_V / loop_Ohm * -math.expm1(-loop_Ohm / (stage.inductance_H * rate_Hz))


def hunting_warnings(bench: Bench, cell: Cell) -> tuple[str, ...]:
    if not bench.stage.inductance_H or bench.stage.capabilities.supplies_load:
        return ()
    rate_Hz = bench.loop.rate_Hz
    tolerated_A = max(_TOLERATED_C * cell.capacity_Ah, _TOLERATED_NOISES * bench.sensors.current.noise)
    if (swing_A := hunting_A(bench, cell, rate_Hz)) <= tolerated_A:
        return ()
    enough_Hz = [f for f in (500, 1000, 2000, 5000, 10000) if hunting_A(bench, cell, f) <= tolerated_A]
    target = f" to {format_quantity(enough_Hz[0], 'Hz')}" if enough_Hz else ""
    return (
        f"At {format_quantity(rate_Hz, 'Hz')} the loop will hunt between two steps of the duty, by about "
        f"±{format_quantity(float(f'{swing_A / 2:.1g}'), 'A')}. Raise `loop.rate`{target}, "
        "or use a modulator with more `stage.pwm.steps`.",
    )
