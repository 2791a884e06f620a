"""What ends a run early, in words."""

from dataclasses import dataclass

from controller.config.units import format_duration, format_quantity
from controller.core import NS_PER_S, CData, lib
from controller.core.segments import Segments
from controller.plan import Limits


@dataclass(frozen=True)
class Fault:
    name: str
    time_s: float
    message: str
    is_trip: bool = True  # false for a failure that did not endanger the cell


def tick_fault(fault: CData, segments: Segments, limits: Limits) -> Fault:
    """The fault that the tick latched."""
    time_s, value = fault.time_ns / NS_PER_S, fault.value
    if fault.code == lib.FAULT_ENDLESS_LOOP:
        message = (
            f"The loop at {segments.loop(int(value)).place} would never end: each of its steps is already "
            "finished at its start. Give the loop a count, or a step that moves the cell on."
        )
        return Fault("endless-loop", time_s, message, is_trip=False)
    if fault.code == lib.FAULT_STEP_TIMEOUT:
        step = segments.step(int(value))
        waiting = " or ".join(condition.text for condition in step.until) or "its loop to end"
        message = (
            f"The step at {step.place} timed out after {format_duration(step.timeout_s)}, waiting for "
            f"{waiting}. Check that the cell can get there, or give the step a longer `timeout`."
        )
        return Fault("step-timeout", time_s, message)
    volts, amperes = format_quantity(value, "V"), format_quantity(value, "A")
    name, message = {
        lib.FAULT_OVER_VOLTAGE: ("over-voltage", f"{volts} is above the limit of {limits.max_voltage_V} V."),
        lib.FAULT_UNDER_VOLTAGE: (
            "under-voltage",
            f"{volts} is below the limit of {limits.min_voltage_V} V.",
        ),
        lib.FAULT_OVER_CURRENT: ("over-current", f"{amperes} is beyond the current limit."),
        lib.FAULT_SAMPLE: ("adc-error", "A sample could not be read."),
        lib.FAULT_OUTPUT: ("output-error", "The output could not be set."),
        lib.FAULT_MISSED_PERIODS: ("missed-periods", f"The loop stalled for {format_duration(value)}."),
        lib.FAULT_HEARTBEAT: ("supervisor-hang", f"The supervisor was silent for {format_duration(value)}."),
        lib.FAULT_RECORDS_FULL: ("records-full", "Rows came faster than they could be written."),
    }[fault.code]
    return Fault(name, time_s, message)


def temperature_fault(temperature_degC: float, time_s: float, limits: Limits) -> Fault | None:
    if limits.min_temperature_degC <= temperature_degC <= limits.max_temperature_degC:
        return None
    name = "under-temperature" if temperature_degC < limits.min_temperature_degC else "over-temperature"
    window = f"{limits.min_temperature_degC:g} to {limits.max_temperature_degC:g} °C"
    return Fault(name, time_s, f"The cell is at {temperature_degC:.1f} °C, outside the limits of {window}.")
