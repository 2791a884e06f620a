"""The tick's share of the table: sets its guard up, and finds the cause behind what the guard saw."""

import math
from itertools import pairwise
from typing import Any

from controller.config.setup import Setup
from controller.core import NS_PER_S, CData, lib, nanoseconds
from controller.core.loop import Loop, Trace
from controller.parsing.units import format_duration
from controller.records.wording import ends_on
from controller.runtime.protection.table import LOOK_S, Fault, FaultTable, spread

_CHECKS = (
    "bus-out-of-range",
    "voltage-sensor-stuck",
    "current-sensor-stuck",
    "voltage-mismatch",
    "no-response",
)
_NAMES = {
    lib.FAULT_OVER_VOLTAGE: "over-voltage",
    lib.FAULT_UNDER_VOLTAGE: "under-voltage",
    lib.FAULT_OVER_CURRENT: "over-current",
    lib.FAULT_SAMPLE: "adc-error",
    lib.FAULT_OUTPUT: "output-error",
    lib.FAULT_MISSED_PERIODS: "missed-periods",
    lib.FAULT_HEARTBEAT: "supervisor-hang",
    lib.FAULT_RECORDS_FULL: "records-full",
    lib.FAULT_STEP_TIMEOUT: "step-timeout",
    lib.FAULT_ENDLESS_LOOP: "endless-loop",
    lib.FAULT_CHARGE_BARRED: "charge-temperature",
} | dict(enumerate(_CHECKS, lib.FAULT_BUS))
_SYMPTOMS = ("over-voltage", "under-voltage", "over-current", "voltage-mismatch", "no-response")
_RESPONSE_SHARE = 0.02
_CLEAR_V = 0.02  # a change that noise cannot make
_NOTHING_V = 0.005
_FROZEN_TICKS = 25


def guard_config(setup: Setup, table: FaultTable) -> dict[str, Any]:
    bench, limits = setup.bench, setup.plan.limits
    period_s, lead_Ohm = 1 / bench.loop.rate_Hz, bench.stage.lead_resistance_Ohm
    return {
        "envelope": {
            "min_V": limits.min_voltage_V,
            "max_V": limits.max_voltage_V,
            "min_A": -limits.discharge_current_A,
            "max_A": limits.charge_current_A,
            "max_gap_ns": nanoseconds(period_s + table["missed-periods"].threshold),
            "heartbeat_ns": nanoseconds(table["supervisor-hang"].threshold),
        },
        "plausibility": {
            "look_ns": math.ceil(LOOK_S / period_s - 1e-6) * nanoseconds(period_s),
            "persistence_ns": [nanoseconds(table[name].persistence_s) for name in _CHECKS],
            "min_bus_V": bench.bus_window_V[0],
            "max_bus_V": bench.bus_window_V[1],
            "lead_Ohm": lead_Ohm,
            "mismatch_V": table["voltage-mismatch"].threshold,
            "mismatch_Ohm": lead_Ohm * bench.protection.lead_tolerance,
            "response_A": table["no-response"].threshold,
            "response_share": _RESPONSE_SHARE,
        },
    }


def read_fault(loop: Loop, traces: list[Trace], setup: Setup, table: FaultTable, port_error: str) -> Fault:
    """The fault that the tick latched, by its cause where the black box shows one."""
    fault: CData = loop.report.fault
    name, time_s, value = _NAMES[fault.code], fault.time_ns / NS_PER_S, fault.value
    if name == "endless-loop":
        return table.fault(name, time_s, detail=loop.segments.loop(int(value)).place)
    if name == "step-timeout":
        step = loop.segments.step(int(value))
        timeout = format_duration(step.timeout_s)
        detail = f"The step at {step.place} timed out after {timeout}, waiting for {ends_on(step)}"
        return table.fault(name, time_s, detail=detail)
    if name not in _SYMPTOMS:
        return table.fault(name, time_s, value, port_error)

    before = [one for one in traces if one.time_s <= time_s + 1e-7]
    if len(before) > 1 and (cause := _cause(before, traces[-_FROZEN_TICKS:], setup, table)):
        return table.fault(cause[0], time_s, cause[1])
    stall_s = max((b.time_s - a.time_s for a, b in pairwise(before[-4:])), default=0)
    stalled = stall_s > 2.5 / setup.bench.loop.rate_Hz
    return table.fault(
        name, time_s, value, f" The loop had just stalled for {format_duration(stall_s)}." * stalled
    )


def _cause(
    before: list[Trace], last: list[Trace], setup: Setup, table: FaultTable
) -> tuple[str, float] | None:
    """`before` ends with the tick that tripped; `last` ends with the output off."""
    tripping, settled, stage = before[-1], last[-1], setup.bench.stage
    if not setup.bench.bus_window_V[0] <= settled.bus_V <= setup.bench.bus_window_V[1]:
        return "bus-out-of-range", settled.bus_V
    normal = next((one for one in reversed(before) if one.voltage_V > 0.9 * before[0].voltage_V), before[0])
    if not setup.cell.load and settled.voltage_V < 0.5 * normal.voltage_V:
        name = _collapse(normal, settled, table)
        # A linear source has no capacitor to keep its terminals up, and even a short leaves a few millivolts.
        is_gone = (
            name == "cell-short"
            and not stage.capabilities.has_output_capacitor
            and abs(settled.voltage_V) < _NOTHING_V
        )
        return "cell-removed" if is_gone else name, settled.voltage_V
    for name, field in (("voltage-sensor-stuck", "voltage_V"), ("current-sensor-stuck", "current_A")):
        readings = {getattr(one, field) for one in (tripping, *last)}
        if len(readings) == 1 and table[name].persistence_s:
            return name, readings.pop()
    drop_V, sensors = stage.lead_resistance_Ohm * tripping.current_A, setup.bench.sensors
    is_clear = abs(drop_V) > spread(sensors.voltage) + spread(sensors.terminal)
    if is_clear and abs(tripping.terminal_V - tripping.voltage_V + drop_V) < abs(drop_V) / 2:
        return "current-sensor-reversed", tripping.current_A
    return None


def _collapse(normal: Trace, settled: Trace, table: FaultTable) -> str:
    if settled.voltage_V < -0.1 * normal.voltage_V:
        return "reverse-polarity"
    if abs(settled.terminal_V - settled.voltage_V) < table["voltage-mismatch"].threshold:
        return "cell-short"
    # With a cell there, the terminals relax against the current. Without one, they stay where it pushed them.
    pushed_V = (settled.terminal_V - normal.terminal_V) * math.copysign(1, normal.current_A)
    return "cell-removed" if pushed_V > _CLEAR_V else "voltage-sensor-open"
