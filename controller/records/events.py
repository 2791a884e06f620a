"""The lines of events.jsonl. The key `event` says which kind a line is."""

from typing import Literal, NotRequired, TypedDict

from controller.blocks import Variable

#: The SOC estimate is too uncertain to end a step or to balance on. If you know the SOC at the start, give
#: `estimator.initial_soc` and `estimator.initial_soc_std`.
SOC_NOT_KNOWN = "soc-not-known"


class StepIdentity(TypedDict):
    step_count: int  # the number of steps executed so far
    step_id: int  # the step's position in the recipe
    cycle: int  # the cycle's number
    type: str  # the kind of step, as in the column `Step Type`
    text: str  # the step in words
    place: str  # the file and line where the step is written


class StepResult(StepIdentity):
    """A step that has ended, as run.json lists it."""

    time_s: float  # the test time at the step's end
    duration_s: float  # how long the step ran
    charge_Ah: float  # the net charge, positive into the cell
    energy_Wh: float  # the net energy, positive into the cell
    end_voltage_V: float  # the voltage at the step's end
    end_current_A: float  # the current at the step's end
    #: What ended the step: `time`, `charge`, `energy`, `voltage`, `current`, `temperature`,
    #: `temperature_rise`, `voltage_drop`, `mean_current`, `soc`, `spread`, `voltage_spread`, `balanced`,
    #: `timeout`, `stopped` or `tripped`.
    end_reason: str
    end_detail: str  # the end condition in words
    skipped: bool  # whether the end condition was already met at the start
    clipped: bool  # whether a limit held the current back
    resistance_Ohm: NotRequired[float | None]  # the resistance that a `dcir` step measured
    name: NotRequired[str]  # the step's name, or that of the nearest named loop or include around it
    soc: NotRequired[float]  # the estimated state of charge at the step's end; of a pack, the mean
    soc_std: NotRequired[float]  # its standard deviation; of a pack, the largest


class StepStart(StepIdentity):
    """A step has begun."""

    time_s: float
    event: Literal["step_start"]


class StepEnd(StepResult):
    """A step has ended.

    A step that is stopped or tripped, and then resumed, has a second `step_end`. That one covers the whole
    step, and replaces the first in run.json.
    """

    event: Literal["step_end"]


class ToneResult(TypedDict):
    """The loop's response to one sine of a sweep. Each signal is a phasor, [re, im], of peak amplitude."""

    time_s: float
    event: Literal["tone"]
    step_count: int  # the step that holds the sweep
    frequency_Hz: float  # the sine's frequency
    disturbed: bool  # whether a limit disturbed the measurement
    before: list[float]  # the signal at the point of injection, without the sine
    after: list[float]  # the same signal with the sine
    reference_A: list[float]  # the current reference
    current_A: list[float]  # the measured current
    voltage_V: list[float]  # the measured voltage


class ImpedancePoint(TypedDict):
    """One frequency of an `impedance` step has been measured. The time is that of the sine's end."""

    time_s: float
    event: Literal["impedance"]
    step_count: int  # the step, which is the same for all points of a sweep
    frequency_Hz: float  # the sine's frequency
    real_Ohm: float  # the real part of the impedance
    imaginary_Ohm: float  # the imaginary part of the impedance
    amplitude_A: float  # the sine's peak current


class BleedChange(TypedDict):
    """The balancer has switched a bleed resistor."""

    time_s: float
    event: Literal["balance"]
    bleeding: list[int]  # the cells that are bled from now on, counted from 1


class VariablesSet(TypedDict):
    """A `set`, or a new pass of a `for_each`, has given variables new values."""

    time_s: float
    event: Literal["set"]
    place: str  # the file and line in the recipe
    variables: dict[str, Variable]  # each variable's `value`, `unit` and `text`, by its name
    message: str  # the same in words


NoticeKind = Literal[
    "warning",
    "trip",
    "stop",
    "pause",
    "continue",
    "retry",
    "disconnect",
    "reconnect",
    "charger",
    "alarm",
    "alarm_end",
]


class Notice(TypedDict):
    """Something has happened that a person should know."""

    time_s: float
    event: NoticeKind
    name: NotRequired[str]  # the name of the fault or the alarm, or `soc-not-known`
    stage: NotRequired[str]  # the charging stage of an outside charger
    message: str  # what happened, in words


class Resumed(TypedDict):
    """The run has been resumed."""

    time_s: float
    event: Literal["resume"]
    gap_s: float  # how long the run was interrupted
    acknowledged: str | None  # the message of the fault that had ended the run, or null
    message: str  # what happened, with any repair of the logs


Event = StepStart | StepEnd | ToneResult | ImpedancePoint | BleedChange | VariablesSet | Notice | Resumed

PhasorName = Literal["before", "after", "reference_A", "current_A", "voltage_V"]


def notice(time_s: float, kind: NoticeKind, message: str, name: str | None = None) -> Notice:
    if name is None:
        return {"time_s": time_s, "event": kind, "message": message}
    return {"time_s": time_s, "event": kind, "name": name, "message": message}


def phasor_ratio(tone: ToneResult, numerator: PhasorName, denominator: PhasorName) -> complex:
    return complex(*tone[numerator]) / complex(*tone[denominator])
