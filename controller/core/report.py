"""What the tick and the supervisor tell each other in every period."""

from enum import IntEnum
from typing import NamedTuple

from controller.core import lib
from controller.core.layout import FieldPath, struct_layout
from controller.core.sentry import LawFailure

# The states of the tick. They are plain integers, because they are compared many times in each period.
WAITING: int = lib.LOOP_WAITING
RUNNING: int = lib.LOOP_RUNNING
PAUSED: int = lib.LOOP_PAUSED
FINISHED: int = lib.LOOP_FINISHED
STOPPED: int = lib.LOOP_STOPPED
TRIPPED: int = lib.LOOP_TRIPPED


class FaultCode(IntEnum):
    """Why the tick tripped."""

    NONE = lib.FAULT_NONE
    OVER_VOLTAGE = lib.FAULT_OVER_VOLTAGE
    UNDER_VOLTAGE = lib.FAULT_UNDER_VOLTAGE
    OVER_CURRENT = lib.FAULT_OVER_CURRENT
    SAMPLE = lib.FAULT_SAMPLE
    OUTPUT = lib.FAULT_OUTPUT
    MISSED_PERIODS = lib.FAULT_MISSED_PERIODS
    HEARTBEAT = lib.FAULT_HEARTBEAT
    RECORDS_FULL = lib.FAULT_RECORDS_FULL
    STEP_TIMEOUT = lib.FAULT_STEP_TIMEOUT
    ENDLESS_LOOP = lib.FAULT_ENDLESS_LOOP
    CHARGE_BARRED = lib.FAULT_CHARGE_BARRED
    SUPERVISOR = lib.FAULT_SUPERVISOR
    BUS = lib.FAULT_BUS
    VOLTAGE_FROZEN = lib.FAULT_VOLTAGE_FROZEN
    CURRENT_FROZEN = lib.FAULT_CURRENT_FROZEN
    MISMATCH = lib.FAULT_MISMATCH
    NO_RESPONSE = lib.FAULT_NO_RESPONSE
    LEG = lib.FAULT_LEG
    LAW = lib.FAULT_LAW


class TickFault(NamedTuple):
    code: FaultCode
    time_s: float
    value: float  # the reading, the port's code, the seconds or the segment concerned
    law_failure: LawFailure | None = None  # if a user's law has crashed or hung


class Report(NamedTuple):
    """One supervisor period. Positive current charges, and voltages are those of the whole string."""

    time_s: float  # test time, which stands still until the recipe starts
    clock_s: float  # the port's clock, which never stands still
    current_A: float  # these four are means over the period
    voltage_V: float
    terminal_V: float
    bus_V: float
    min_current_A: float  # these four are raw samples
    min_voltage_V: float
    max_current_A: float
    max_voltage_V: float
    net_charge_As: float  # since the run began
    filtered_V: float  # what end conditions read
    reference_A: float  # at the period's end; 0 while the stage is off
    last_current_A: float  # the period's last sample
    is_powered: bool
    is_regulating_voltage: bool
    state: int
    retries: int
    is_over: bool  # the recipe has ended, and its last records are made
    fault_code: int
    segment: int
    is_in_step: bool
    has_new_records: bool  # rows, events or the resistance, since the report before
    resistance_Ohm: float = 0.0  # of the string, as measured at the first current; 0 until then
    cut_charge_A: float = -1.0  # the charge limit, while that holds the step's current down; otherwise -1


_REPORT_FIELDS: dict[str, FieldPath] = {
    "time_s": ("time_s",),
    "clock_s": ("clock_s",),
    "current_A": ("mean", lib.INPUT_CURRENT),
    "voltage_V": ("mean", lib.INPUT_VOLTAGE),
    "terminal_V": ("mean", lib.INPUT_TERMINAL),
    "bus_V": ("mean", lib.INPUT_BUS),
    "min_current_A": ("lowest", lib.INPUT_CURRENT),
    "min_voltage_V": ("lowest", lib.INPUT_VOLTAGE),
    "max_current_A": ("highest", lib.INPUT_CURRENT),
    "max_voltage_V": ("highest", lib.INPUT_VOLTAGE),
    "net_charge_As": ("signal", lib.SIGNAL_CHARGE),
    "filtered_V": ("signal", lib.SIGNAL_VOLTAGE),
    "reference_A": ("reference_A",),
    "last_current_A": ("last_current_A",),
    "is_powered": ("powered",),
    "is_regulating_voltage": ("regulating_voltage",),
    "state": ("state",),
    "retries": ("retries",),
    "is_over": ("over",),
    "fault_code": ("fault", "code"),
    "segment": ("position", "segment"),
    "is_in_step": ("position", "in_step"),
    "has_new_records": ("has_new_records",),
    "resistance_Ohm": ("resistance_Ohm",),
    "cut_charge_A": ("cut_charge_A",),
}
REPORT_LAYOUT = struct_layout("struct report", [_REPORT_FIELDS[name] for name in Report._fields])


class SupervisorInput(NamedTuple):
    """What the tick needs from the supervisor, besides the temperature. `struct supervisor_input` describes it."""

    current_scale: float
    charge_limit_A: float
    min_V: float
    highest_V: float
    lowest_V: float
    compensation_V: float
    bars_charge: bool
    temperature_rise_K_per_min: float
    highest_soc: float
    lowest_soc: float
    soc_spread: float
    voltage_spread_V: float
    is_balanced: bool
    prolongs_hold: bool
    sheds_load: bool


_SHIFTS = ("highest_V", "lowest_V", "compensation_V")
INPUT_LAYOUT = struct_layout(
    "struct supervisor_input",
    [("shifts", name) if name in _SHIFTS else (name,) for name in SupervisorInput._fields],
)
