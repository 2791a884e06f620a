"""The keys of run.json."""

from typing import Literal, NotRequired, TypedDict

from controller.blocks import Variable
from controller.common.json_types import JsonObject
from controller.core.timing import Timing
from controller.records.events import StepResult

RunMode = Literal["simulated", "realtime", "hardware"]
RunStatus = Literal["running", "completed", "tripped", "stopped"]


class FaultRecord(TypedDict):
    name: str
    time_s: float
    message: str


class Totals(TypedDict):
    charged_Ah: float
    discharged_Ah: float
    charged_Wh: float
    discharged_Wh: float


class Extremes(TypedDict):
    """Of the raw samples. Each is None if the run ended before its first sample."""

    min_voltage_V: float | None
    max_voltage_V: float | None
    min_current_A: float | None
    max_current_A: float | None
    max_temperature_degC: float | None


class BalancingResults(TypedDict):
    strategy: str
    bled_Ah: list[float]
    bleed_energy_Wh: list[float]
    switchings: list[int]


class EstimateResults(TypedDict):
    method: str
    soc: list[float]
    soc_std: NotRequired[list[float | None]]  # absent in the first release's folders
    doubt: list[float | None]  # the first release's name for `soc_std`
    soc_known: NotRequired[list[bool]]
    findings: list[JsonObject]


class PackResults(TypedDict, total=False):
    balancing: BalancingResults
    cell_voltage_V: list[float]
    disconnected_at_V: float | None
    estimate: EstimateResults


class RelayWear(TypedDict):
    reversals: int
    max_switched_A: float


class Truth(TypedDict, total=False):
    """What really happened in a simulated bench. It is for scoring only: no controller code reads it."""

    max_cell_voltage_V: float
    min_cell_voltage_V: float
    max_abs_current_A: float
    max_temperature_degC: float
    soc: list[float]
    final_current_A: float
    unsettled_starts: int  # times that a stage was enabled while the contactor was not closed and settled
    inrush_A: float  # the largest peak between the capacitor and the cells, which the current sensor misses
    capacitor_V: float  # at the end, behind the output switch
    bled_Ah: list[float]
    equivalent_cycles: list[float]
    capacity_loss: list[float]  # as a share of the new cell's value, as is the next
    resistance_growth: list[float]
    stored_Ah: float
    gassed_Ah: float
    relays: RelayWear
    discharger_Wh: float
    leg_Ah: list[float]  # through each leg of a linear load, since the start or the last resume
    sink_degC: float
    max_junction_degC: float
    off_after_s: float | None
    longest_excursion_s: float


class Results(PackResults):
    """The keys that change while a run goes on. Rehearsals and trials have these too."""

    status: RunStatus
    paused: bool
    fault: FaultRecord | None
    off_warning: NotRequired[str | None]  # said in place of "The output is off.", if that was not confirmed
    duration_s: float
    step_count: int
    cycles: int
    totals: Totals
    extremes: Extremes
    timing: Timing
    gains: JsonObject
    steps: list[StepResult]
    variables: NotRequired[dict[str, Variable]]  # of a recipe that decides
    truth: NotRequired[Truth]
    read_errors: NotRequired[dict[str, int]]
    per_tick: NotRequired[dict[str, float]]


class Attached(TypedDict):
    """What a simulated bench really had. None stands for what the files say."""

    cell: JsonObject | None
    cells: int | None
    typical_model: bool


class LawRecord(TypedDict):
    """A user's control law, whose source is in the folder."""

    file: str
    sha256: str


class RunSettings(TypedDict):
    """The keys that are fixed when a run starts."""

    format: int
    mode: RunMode
    started: str
    seed: int
    inject: list[str]
    versions: dict[str, str]
    bench: JsonObject
    cell: JsonObject
    recipe: JsonObject
    attached: NotRequired[Attached]
    fast: NotRequired[bool]
    law: NotRequired[LawRecord]
    script: NotRequired[bool]  # a Python script gave the steps, through `open_bench`
    state_file: NotRequired[str]
    board: NotRequired[str]
    instruments: NotRequired[JsonObject]
    calibration: NotRequired[JsonObject | None]


class Summary(Results, RunSettings):
    """run.json. Another package's back end may add keys of its own."""
