"""The keys of run.json."""

from typing import Literal, NotRequired, TypedDict

from controller.blocks import Variable
from controller.common.json_types import JsonObject
from controller.core.timing import Timing
from controller.records.events import StepResult
from controller.records.health import CellHealth

RunMode = Literal["simulated", "realtime", "hardware"]
RunStatus = Literal["running", "completed", "tripped", "stopped"]


class FaultRecord(TypedDict):
    name: str  # the fault's name
    time_s: float  # the test time of the fault
    message: str  # the cause, in words


class Totals(TypedDict):
    charged_Ah: float  # the charge put in
    discharged_Ah: float  # the charge taken out
    charged_Wh: float  # the energy put in
    discharged_Wh: float  # the energy taken out


class Extremes(TypedDict):
    """Of the raw samples. Each is None if the run ended before its first sample."""

    min_voltage_V: float | None  # the lowest voltage
    max_voltage_V: float | None  # the highest voltage
    min_current_A: float | None  # the most negative current
    max_current_A: float | None  # the most positive current
    max_temperature_degC: float | None  # the highest temperature


class BalancingResults(TypedDict):
    strategy: str  # the balancing strategy
    bled_Ah: list[float]  # the charge bled from each cell
    bleed_energy_Wh: list[float]  # the energy bled from each cell
    switchings: list[int]  # how often each cell's switch changed; on and off each count


class EstimateResults(TypedDict):
    method: str  # the estimator
    soc: list[float]  # each cell's last state of charge
    soc_std: NotRequired[list[float | None]]  # its standard deviation; absent in the first release's folders
    doubt: list[float | None]  # the first release's name for `soc_std`
    soc_known: NotRequired[list[bool]]  # whether that is small enough for the SOC to count as known
    findings: list[JsonObject]  # what else the method has estimated, for each cell


class PackResults(TypedDict, total=False):
    balancing: BalancingResults  # the balancer's totals, on a bench with bleed resistors
    cell_voltage_V: list[float]  # each cell's last reading, on a bench with taps
    disconnected_at_V: float | None  # the voltage at which a standby battery's load was disconnected
    estimate: EstimateResults  # the estimate of the state of charge
    health: list[CellHealth]  # each cell's capacity and resistance, as tracked beside a Kalman filter


class RelayWear(TypedDict):
    reversals: int  # how often the relays reversed the current
    max_switched_A: float  # the largest current that they switched


class Truth(TypedDict, total=False):
    """What really happened in a simulated bench. It is for scoring only: no controller code reads it."""

    max_cell_voltage_V: float  # the highest voltage of any cell
    min_cell_voltage_V: float  # the lowest voltage of any cell
    max_abs_current_A: float  # the largest current in either direction
    max_temperature_degC: float  # the highest temperature
    soc: list[float]  # each cell's final state of charge
    final_current_A: float  # the current at the end
    unsettled_starts: int  # how often a stage was enabled before the contactor had closed and settled
    inrush_A: float  # the largest peak between the capacitor and the cells, which the current sensor misses
    capacitor_V: float  # the final voltage of the capacitor behind the output switch
    bled_Ah: list[float]  # the charge bled from each cell
    equivalent_cycles: list[float]  # each cell's equivalent full cycles, once a cell has aged
    capacity_loss: list[float]  # each cell's loss of capacity, as a share of its value when new
    resistance_growth: list[float]  # each cell's growth of resistance, as a share of its value when new
    stored_Ah: float  # the charge that a lead-acid block stored, as the mean of the blocks
    gassed_Ah: float  # the charge that it lost to gassing
    relays: RelayWear  # the wear of a linear source's reversing relays
    discharger_Wh: float  # the energy that the discharger took
    leg_Ah: list[float]  # the charge through each leg of a linear load, since the start or the last resume
    sink_degC: float  # the temperature of a linear load's heat sink
    max_junction_degC: float  # the highest junction temperature of its transistors
    off_after_s: float | None  # the time from an injected fault until the power was off
    longest_excursion_s: float  # the longest time that a cell was outside its safe voltages in that fault


class Results(PackResults):
    """The keys that change while a run goes on. Rehearsals and trials have these too."""

    status: RunStatus  # how the run stands; a killed run stays `running`
    paused: bool  # whether the run is paused
    fault: FaultRecord | None  # the fault that ended the run
    #: the warning that replaces "The output is off." if the current was not seen to stop
    off_warning: NotRequired[str | None]
    duration_s: float  # the test time so far
    step_count: int  # the number of steps so far
    cycles: int  # the number of cycles so far
    totals: Totals  # the charge and energy in each direction
    extremes: Extremes  # the extremes of the raw samples, each null before the first sample
    timing: Timing  # the loop's rate and ticks, and in real time its latency
    gains: JsonObject  # the control law's gains
    #: the first 10,000 steps that have ended, each with the keys of a `step_end` event
    steps: list[StepResult]
    #: the latest values of the recipe's variables, as in a `set` event
    variables: NotRequired[dict[str, Variable]]
    #: the simulated bench's true values, for scoring; the controller never reads them
    truth: NotRequired[Truth]
    #: On hardware, once the run has ended: the counts of corrupt `adc_frames`, and of failed
    #: `thermometer_reads` and `monitor_scans`, since the last start or resume.
    read_errors: NotRequired[dict[str, int]]
    #: On hardware, once the run has ended: the mean I/O of a tick, as `spi_bytes` and as `calls`, which is
    #: the sum of `adc_transfers`, `duty_writes` and `pin_writes`.
    per_tick: NotRequired[dict[str, float]]


class Attached(TypedDict):
    """What a simulated bench really had. None stands for what the files say."""

    cell: JsonObject | None  # the cell of `--attached`
    cells: int | None  # the count of `--attached-cells`
    typical_model: bool  # whether a typical model was simulated, because the cell file has none


class LawRecord(TypedDict):
    """A user's control law, whose source is in the folder."""

    file: str  # the name of its C file
    sha256: str  # the checksum of its source


class RunSettings(TypedDict):
    """The keys that are fixed when a run starts."""

    format: int  # the version of the file format
    mode: RunMode  # how the run was driven
    started: str  # the date and time of the start
    seed: int  # the seed of the simulated noise
    inject: list[str]  # the faults that were injected
    versions: dict[str, str]  # the versions of picycler, Python and the kernel
    bench: JsonObject  # the resolved bench, with the keys of a bench file
    cell: JsonObject  # the resolved cell, with the keys of a cell file
    recipe: JsonObject  # the resolved recipe, with the keys of a recipe file
    attached: NotRequired[Attached]  # what the simulated bench really had, where that differs from the files
    fast: NotRequired[bool]  # true in a fast run, where `timing.ticks` also counts the skipped periods
    law: NotRequired[LawRecord]  # your own control law, if the run has one
    script: NotRequired[bool]  # true if a Python script gave the steps, through `open_bench`
    state_file: NotRequired[str]  # the path of `--state`
    #: On hardware: the Pi's model, or the instruments' models. Under `picycler rig` it ends in `(virtual)`.
    board: NotRequired[str]
    instruments: NotRequired[JsonObject]  # each instrument's `identity`, and whether it used `remote_sense`
    #: On hardware: the calibration's `file`, and under `signals` each one's `gain`, `offset`, `wiring`,
    #: `date` and `points`.
    calibration: NotRequired[JsonObject | None]


class Summary(Results, RunSettings):
    """run.json. Another package's back end may add keys of its own."""
