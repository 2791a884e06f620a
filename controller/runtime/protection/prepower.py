"""The checks before any power: is a cell there, the right way round, and the one that was named?"""

from dataclasses import dataclass

from controller.config.setup import Setup
from controller.parsing.units import format_quantity
from controller.runtime.protection.table import Fault, FaultTable

_NOTHING_V = 0.3
# The most that one cell of a chemistry rests at, whatever its limits allow under charge.
_FULL_V = {"nmc": 4.45, "nca": 4.35, "lco": 4.45, "lmo": 4.35, "lfp": 3.8, "lto": 2.9}
_DRIFT_SHARE = 0.03  # of the voltage, across a gap
_RELAXATION = 6.0  # times the drop on the series resistance


@dataclass(frozen=True)
class Found:
    """Means over a period with the output off."""

    current_A: float
    voltage_V: float
    terminal_V: float
    bus_V: float
    temperature_degC: float


@dataclass(frozen=True)
class Left:
    """How a broken-off run left the cell."""

    voltage_V: float
    current_A: float  # the last that was driven


def check_before_power(
    found: Found, left: Left | None, lowest_V: float, setup: Setup, table: FaultTable, time_s: float
) -> Fault | None:
    voltage_V, degC, mismatch_V = found.voltage_V, found.temperature_degC, found.terminal_V - found.voltage_V
    is_absent = abs(voltage_V) < min(_NOTHING_V, lowest_V / 2) and not setup.cell.load
    implausible, changed = _implausible(voltage_V, lowest_V, setup), left and _changed(voltage_V, left, setup)
    # An outside charger may already be feeding a supply's battery.
    stray_A = -found.current_A if setup.bench.stage.capabilities.supplies_load else abs(found.current_A)
    lowest_bus_V, highest_bus_V = setup.bench.bus_window_V
    for name, failing, value, detail in (
        ("reverse-polarity", voltage_V < -_NOTHING_V, voltage_V, ""),
        ("no-cell", is_absent, voltage_V, ""),
        ("voltage-mismatch", abs(mismatch_V) > table["voltage-mismatch"].threshold, mismatch_V, ""),
        ("implausible-voltage", implausible, voltage_V, implausible),
        ("cell-changed", changed, voltage_V, changed),
        ("bus-out-of-range", not lowest_bus_V <= found.bus_V <= highest_bus_V, found.bus_V, ""),
        ("current-offset", stray_A > 2 * table["no-response"].threshold, found.current_A, ""),
        ("thermistor-open", not degC >= table["thermistor-open"].threshold, degC, ""),
        ("thermistor-short", degC > table["thermistor-short"].threshold, degC, ""),
        ("over-temperature", degC > table["over-temperature"].threshold, degC, ""),
        ("under-temperature", degC < table["under-temperature"].threshold, degC, ""),
    ):
        if failing:
            return table.fault(name, time_s, value, detail or "")
    return None


def _implausible(voltage_V: float, lowest_V: float, setup: Setup) -> str:
    cell, count = setup.cell, setup.bench.cells
    if cell.load == "resistor":
        return "but a resistor has no voltage of its own" if voltage_V > _NOTHING_V else ""
    highest_V = setup.plan.limits.max_voltage_V
    if cell.chemistry in _FULL_V:
        highest_V = min(highest_V, count * max(_FULL_V[cell.chemistry], cell.charge_voltage_V + 0.05))
    if lowest_V <= voltage_V <= highest_V:
        return ""
    side = "an over-voltage" if voltage_V > highest_V else "an under-voltage"
    window = f"{format_quantity(lowest_V, 'V')} to {format_quantity(highest_V, 'V')}"
    return f"{side} for {count} x {cell.name} under these limits ({window})"


def _changed(voltage_V: float, left: Left, setup: Setup) -> str:
    """A cell relaxes against its last current, and hardly moves the other way."""
    if setup.cell.load:
        return ""
    relaxed_V = left.voltage_V - _RELAXATION * setup.bench.cells * setup.cell.resistance_Ohm * left.current_A
    low_V, high_V = sorted((left.voltage_V, relaxed_V))
    if low_V * (1 - _DRIFT_SHARE) <= voltage_V <= high_V * (1 + _DRIFT_SHARE):
        return ""
    return f"but the run left it at {left.voltage_V:.3f} V"
