"""The lines of events.jsonl. The key `event` says which kind a line is."""

from typing import Literal, NotRequired, TypedDict

from controller.blocks import Variable

SOC_NOT_KNOWN = "soc-not-known"  # the name of each warning that says so


class StepIdentity(TypedDict):
    step_count: int
    step_id: int
    cycle: int
    type: str
    text: str
    place: str


class StepResult(StepIdentity):
    """A step that has ended, as run.json lists it."""

    time_s: float
    duration_s: float
    charge_Ah: float
    energy_Wh: float
    end_voltage_V: float
    end_current_A: float
    end_reason: str
    end_detail: str
    skipped: bool
    clipped: bool
    resistance_Ohm: NotRequired[float | None]  # of a `dcir` step
    name: NotRequired[str]  # its own, or that of the nearest named loop or include around it
    soc: NotRequired[float]  # as estimated at its end; of a pack, the mean
    soc_std: NotRequired[float]  # of a pack, the largest


class StepStart(StepIdentity):
    time_s: float
    event: Literal["step_start"]


class StepEnd(StepResult):
    event: Literal["step_end"]


class ToneResult(TypedDict):
    """The loop's response to one sine of a sweep. Each signal is a phasor, [re, im], of peak amplitude."""

    time_s: float
    event: Literal["tone"]
    step_count: int
    frequency_Hz: float
    disturbed: bool  # by a limit
    before: list[float]  # the signal at the point of injection, without the sine
    after: list[float]  # and with it
    reference_A: list[float]
    current_A: list[float]
    voltage_V: list[float]


class ImpedancePoint(TypedDict):
    time_s: float
    event: Literal["impedance"]
    step_count: int
    frequency_Hz: float
    real_Ohm: float
    imaginary_Ohm: float
    amplitude_A: float


class BleedChange(TypedDict):
    time_s: float
    event: Literal["balance"]
    bleeding: list[int]  # the cells that are bled from now on, counted from 1


class VariablesSet(TypedDict):
    """From a `set`, or from a new pass of a `for_each`."""

    time_s: float
    event: Literal["set"]
    place: str
    variables: dict[str, Variable]
    message: str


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
    time_s: float
    event: NoticeKind
    name: NotRequired[str]  # of a fault or an alarm, or SOC_NOT_KNOWN
    stage: NotRequired[str]  # of an outside charger
    message: str


class Resumed(TypedDict):
    time_s: float
    event: Literal["resume"]
    gap_s: float
    acknowledged: str | None  # the message of the fault that had ended the run
    message: str


Event = StepStart | StepEnd | ToneResult | ImpedancePoint | BleedChange | VariablesSet | Notice | Resumed

PhasorName = Literal["before", "after", "reference_A", "current_A", "voltage_V"]


def notice(time_s: float, kind: NoticeKind, message: str, name: str | None = None) -> Notice:
    if name is None:
        return {"time_s": time_s, "event": kind, "message": message}
    return {"time_s": time_s, "event": kind, "name": name, "message": message}


def phasor_ratio(tone: ToneResult, numerator: PhasorName, denominator: PhasorName) -> complex:
    return complex(*tone[numerator]) / complex(*tone[denominator])
