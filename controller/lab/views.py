"""What a lab says of itself, to the page, the command line and the broker."""

from typing import Annotated, Literal, NotRequired

from annotated_types import Gt, Interval
from typing_extensions import TypedDict  # before Python 3.12, pydantic can describe only this one

JobState = Literal[
    "queued", "running", "paused", "completed", "tripped", "cancelled", "failed", "interrupted"
]
# A channel is `held` once a job has not completed, until a person acts. A `silent` one has stopped reporting.
ChannelState = Literal["empty", "ready", "held", "running", "paused", "silent"]
Happening = Literal["completed", "tripped", "cancelled", "failed", "interrupted", "silent"]
UnixTime = Annotated[float, Interval(ge=0, le=1e11)]  # a hub refuses what is no date


class Readings(TypedDict):
    time_s: float
    voltage_V: float | None
    current_A: float | None
    temperature_degC: float | None
    soc: float | None
    health: NotRequired[float | None]  # the weakest cell's capacity, as a share of its rating
    soc_std: NotRequired[float | None]  # its standard deviation; of a pack, the largest
    soc_known: NotRequired[bool]  # false while that is too large. An older lab sends neither key
    net_charge_Ah: float
    step_charge_Ah: float
    step: str
    step_left_s: float | None
    run_left_s: float | None


class ChannelView(TypedDict):
    name: str
    state: ChannelState
    mode: str
    bench: str
    cells: int
    sample: str | None
    job: int | None  # the one under way
    recipe: str | None  # of that job
    message: str  # why it is held
    capacity_Ah: float | None  # of the sample, as last measured
    readings: Readings | None


class JobView(TypedDict):
    id: int
    state: JobState
    sample: str
    recipe: str
    parameters: dict[str, str]
    channel: str | None
    folder: str | None  # absolute; None until it has started
    message: str
    submitted_unix_s: UnixTime
    started_unix_s: UnixTime | None
    ended_unix_s: UnixTime | None
    rehearsed_s: float | None  # how long it took in a whole rehearsal
    capacity_Ah: float | None
    resistance_Ohm: float | None


class SampleView(TypedDict):
    id: str
    cell: str  # the name in its cell file
    rated_Ah: Annotated[float, Gt(0)]
    mass_g: float | None
    batch: str
    notes: str
    channel: str | None
    capacity_Ah: float | None  # from its latest job that measured one, as is the resistance
    resistance_Ohm: float | None


class LabStatus(TypedDict):
    name: str
    channels: list[ChannelView]
    jobs: list[JobView]  # those under way, the queue in order, and then the latest that have ended


class Submitted(JobView):
    warnings: list[str]


class JobList(TypedDict):
    jobs: list[JobView]


class SampleList(TypedDict):
    samples: list[SampleView]


class ListedLab(LabStatus):
    is_online: bool


class LabPresence(TypedDict):
    name: str
    is_online: bool


class HubStatus(LabStatus):
    """A hub's status of all its labs at once. Each channel and each job also has `lab`, its lab's name."""

    labs: list[LabPresence]
    problem: str  # with the broker, if there is one


class LabList(TypedDict):
    labs: list[ListedLab]


class CellEntry(TypedDict):
    name: str
    description: str


class RecipeEntry(CellEntry):
    parameters: dict[str, str]  # with their defaults, as written


class Catalogue(TypedDict):
    recipes: list[RecipeEntry]
    cells: list[CellEntry]


class Permission(TypedDict):
    may_steer: bool


class ErrorView(TypedDict):
    error: str  # the cause, and on a second line what to do about it


class LabEvent(TypedDict):
    """Something that a person may want to be told."""

    kind: Happening
    lab: str
    channel: str
    job: JobView
