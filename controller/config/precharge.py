"""Whether a bench's pre-charge resistor suits the voltage of its string."""

from controller.config.bench import Bench
from controller.config.cell import Cell
from controller.parsing.units import format_quantity

_MOST_INRUSH_A = 2.0
_MOST_POWER_W = 50.0  # the brief overload that a 5 W wire-wound resistor is commonly rated for


def precharge_warnings(bench: Bench, cell: Cell) -> tuple[str, ...]:
    """The worst case is a full string on an empty capacitor, or on a shorted bus until the contactor opens."""
    stage = bench.stage
    if not stage.has_output_switch or cell.load:
        return ()
    string_V = min(cell.limits.voltage_V[1] * bench.cells, bench.limits.voltage_V[1])
    least_Ohm = max(string_V / _MOST_INRUSH_A, string_V**2 / _MOST_POWER_W)
    advice = f"Fit {_rounded(1.05 * least_Ohm, 'Ohm')} or more, and give it as `stage.precharge_resistance`."
    if stage.precharge_resistance_Ohm is None:
        return (
            "The output switch has no pre-charge resistor, so the cell charges the empty output capacitor "
            f"with a current that no sensor sees and nothing limits. {advice}",
        )
    if stage.precharge_resistance_Ohm >= least_Ohm:
        return ()
    inrush_A = string_V / stage.precharge_resistance_Ohm
    return (
        f"At {_rounded(string_V, 'V')}, the pre-charge resistor passes {_rounded(inrush_A, 'A')} and takes "
        f"{_rounded(inrush_A * string_V, 'W')}. The bounds are {_MOST_INRUSH_A:g} A and {_MOST_POWER_W:g} W. "
        f"{advice}",
    )


def _rounded(value: float, unit: str) -> str:
    return format_quantity(float(f"{value:.2g}"), unit)
