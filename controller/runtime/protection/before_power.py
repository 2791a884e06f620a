"""The checks before any power: is a cell there, the right way round, and the one that was named?"""

import math
from dataclasses import dataclass

from controller.config.monitor import OFFSET_SHARE
from controller.config.overpotential import discharge_drop_V, nonlinear_model
from controller.config.setup import Setup
from controller.parsing.units import format_quantity
from controller.records.checkpoint import LastReading
from controller.runtime.protection.table import Fault, FaultTable

_NOTHING_V = 0.3
_DRIFT_SHARE = 0.03  # of the voltage, across a gap
_RELAXATION = 6.0  # times the drop on the series resistance
TERMINAL_TAP = (
    "The `terminal` tap belongs on the cell's side of the contactor and the fuse, not on the output capacitor. "
    "If it is there, check the power leads."
)


@dataclass(frozen=True)
class IdleReading:
    """Means over a period with the output off."""

    current_A: float
    voltage_V: float
    terminal_V: float
    bus_V: float
    temperature_degC: float


def check_before_power(
    idle: IdleReading,
    last: LastReading | None,
    lowest_V: float,
    setup: Setup,
    table: FaultTable,
    time_s: float,
) -> Fault | None:
    voltage_V, degC, mismatch_V = idle.voltage_V, idle.temperature_degC, idle.terminal_V - idle.voltage_V
    if setup.bench.monitor:
        return _check_before_watching(voltage_V, setup, table, time_s)
    is_absent = abs(voltage_V) < min(_NOTHING_V, lowest_V / 2) and not setup.cell.load
    implausible = _implausible(voltage_V, lowest_V, setup)
    changed = _changed(voltage_V, degC, last, setup) if last else ""
    tap = f" {TERMINAL_TAP}" if is_terminal_off_the_cell(voltage_V, idle.terminal_V) else ""
    lowest_bus_V, highest_bus_V = setup.bench.bus_window_V
    for name, failing, value, detail in (
        ("reverse-polarity", voltage_V < -_NOTHING_V, voltage_V, ""),
        ("no-cell", is_absent, voltage_V, ""),
        ("voltage-mismatch", abs(mismatch_V) > table["voltage-mismatch"].threshold, mismatch_V, tap),
        ("implausible-voltage", implausible, voltage_V, implausible),
        ("cell-changed", changed, voltage_V, changed),
        ("bus-out-of-range", not lowest_bus_V <= idle.bus_V <= highest_bus_V, idle.bus_V, ""),
        ("current-offset", is_stray_current(idle.current_A, setup, table), idle.current_A, ""),
        ("thermistor-open", not degC >= table["thermistor-open"].threshold, degC, ""),
        ("thermistor-short", degC > table["thermistor-short"].threshold, degC, ""),
        ("over-temperature", degC > table["over-temperature"].threshold, degC, ""),
        ("under-temperature", degC < table["under-temperature"].threshold, degC, ""),
    ):
        if failing:
            return table.fault(name, time_s, value, detail)
    return None


def _check_before_watching(voltage_V: float, setup: Setup, table: FaultTable, time_s: float) -> Fault | None:
    """A monitor starts on a battery in any state, but not on another number of blocks than it was told."""
    cell, count = setup.cell, setup.bench.cells
    if voltage_V < _NOTHING_V:
        return table.fault("no-cell" if voltage_V > -_NOTHING_V else "reverse-polarity", time_s, voltage_V)
    if not 0.7 * cell.cutoff_voltage_V <= voltage_V / count <= 1.2 * cell.charge_voltage_V:
        return table.fault("implausible-voltage", time_s, voltage_V, f"far from {count} x {cell.name}")
    return None


def is_terminal_off_the_cell(voltage_V: float, terminal_V: float) -> bool:
    """Whether, with the output off, `terminal` is further below the cell than a divider's error explains."""
    return voltage_V > _NOTHING_V and terminal_V < 0.85 * voltage_V


def is_stray_current(current_A: float, setup: Setup, table: FaultTable) -> bool:
    """Whether this is too much for a stage that is off. An outside charger may be feeding a supply's battery."""
    if setup.bench.monitor:
        return -current_A > OFFSET_SHARE * setup.bench.limits.discharge_current_A
    stray_A = -current_A if setup.bench.stage.capabilities.supplies_load else abs(current_A)
    return stray_A > 2 * table["no-response"].threshold


def _implausible(voltage_V: float, lowest_V: float, setup: Setup) -> str:
    cell, count = setup.cell, setup.bench.cells
    if cell.load == "resistor":
        return "but a resistor has no voltage of its own" if voltage_V > _NOTHING_V else ""
    highest_V = setup.plan.limits.max_voltage_V
    if cell.typical and cell.is_lithium:
        highest_V = min(highest_V, count * max(cell.typical.highest_rest_V, cell.charge_voltage_V + 0.05))
    if lowest_V <= voltage_V <= highest_V:
        return ""
    side = "an over-voltage" if voltage_V > highest_V else "an under-voltage"
    window = f"{format_quantity(lowest_V, 'V')} to {format_quantity(highest_V, 'V')}"
    return f"{side} for {count} x {cell.name} under these limits ({window})"


def _changed(voltage_V: float, temperature_degC: float, last: LastReading, setup: Setup) -> str:
    """After a charge a cell's voltage falls, and after a discharge it rises. It hardly moves the other way."""
    if setup.cell.load:
        return ""
    relaxed_V = last.voltage_V - _RELAXATION * setup.bench.cells * setup.cell.resistance_Ohm * last.current_A
    if model := nonlinear_model(setup.cell):  # cold or near empty, it relaxes much further
        cells, size_A = setup.bench.cells, abs(last.current_A)
        drop_V = cells * discharge_drop_V(model, temperature_degC, last.voltage_V / cells, size_A)
        relaxed_V = last.voltage_V - math.copysign(
            max(drop_V, abs(last.voltage_V - relaxed_V)), last.current_A
        )
    low_V, high_V = sorted((last.voltage_V, relaxed_V))
    if low_V * (1 - _DRIFT_SHARE) <= voltage_V <= high_V * (1 + _DRIFT_SHARE):
        return ""
    return f"but the run left it at {last.voltage_V:.3f} V"
