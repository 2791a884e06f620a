"""What a back end gives the controller, and how one is found."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

from controller.common.json_types import JsonObject
from controller.common.registry import Registry
from controller.config.cell import Cell
from controller.config.setup import Setup
from controller.core import CData
from controller.core.report import Report
from controller.core.segments import Segments
from controller.core.timing import Timing

BACKEND_GROUP = "picycler.backends"


@dataclass(frozen=True)
class Options:
    """What the user asked of a back end."""

    soc: tuple[float, ...] | None = None
    seed: int = 0
    inject: tuple[str, ...] = ()
    state: JsonObject | None = None  # to resume from
    # What a simulated bench really has, where that is not what the controller is told.
    attached: Cell | None = None
    attached_cells: int | None = None
    temperature_degC: float | None = None  # of the simulated cells at the start, if not the bench's `ambient`


def as_starting_soc(estimates: Iterable[float]) -> tuple[float, ...]:
    """For `Options.soc`. An estimate may lie a little beyond 0 or 1, where no simulated cell can start."""
    return tuple(min(max(soc, 0.0), 1.0) for soc in estimates)


@dataclass(slots=True)
class Readings:
    """The latest readings of the slow sensors."""

    temperature_degC: float  # of the hottest cell
    cell_V: tuple[float, ...] = ()  # on a bench with a cell monitor; a new tuple for each scan
    fault: tuple[str, str] | None = None  # a name in the table of faults, and what was seen
    sink_degC: float | None = None  # of a linear load
    bleed_closed_s: tuple[float, ...] = ()  # for how long each switch has been closed, if the bench counts it
    warning: str | None = None  # to be recorded as an event, so give it only once
    due_in_s: float = math.inf  # a fast simulation reads the bench again within this long
    is_turning_off: bool = False  # a slow stage has yet to confirm that it is off, or to fail to
    off_warning: str | None = None  # it has failed to
    charger_A: float = 0.0  # these two are of a bench that only measures
    load_A: float = 0.0
    coldest_degC: float = math.inf  # of the coldest cell, if there are several thermometers


class Panel(NamedTuple):
    """What a bench that only measures shows on its display and its alarm pin."""

    voltage_V: float
    charger_A: float
    load_A: float
    soc: float | None
    time_left_s: float | None
    stage: str | None  # of the charger
    alarms: tuple[str, ...]  # the most urgent first
    fault: str | None


@runtime_checkable
class HasThermometer(Protocol):
    """A back end that can tell the cells' temperature before a run begins."""

    def temperature_degC(self) -> float: ...


class Clock(Protocol):
    """What makes the loop tick: simulated time, or the real-time thread."""

    def start(self) -> list[str]:
        """Returns a warning for each real-time right that was refused."""

    @property
    def await_report(self) -> Callable[[], Report]:
        """Gives the next supervisor period."""

    def idle(self, time_s: float) -> None:
        """Lets the loop tick for this long without taking its reports."""

    def stop(self) -> None:
        """Returns once the outputs are off and nothing ticks."""

    def timing(self) -> Timing: ...


class Backend(Protocol):
    """A bench, with its outputs off until the loop turns them on."""

    @property
    def port(self) -> CData:
        """The `struct port` that the tick samples and drives."""

    def read(self, report: CData, clock: Clock) -> Readings:
        """Called once a supervisor period, so it must not block."""

    def connect(self, wanted: bool) -> bool:
        """Switches the contactor, without waiting. Returns whether it is closed and has settled.

        It is called again in each period until the tick is started. The wait for the pre-charge is the
        controller's, not the back end's.
        """

    def bleed(self, mask: int) -> None:
        """Bit 0 is the first cell. Called once a period; a mask that is not renewed lapses."""

    def describe(self) -> JsonObject:
        """Keys that run.json has from the start."""

    def explain(self, fault: CData) -> str:
        """The meaning of `fault.value`, the code with which the port failed."""

    def state(self) -> JsonObject:
        """What it needs as `Options.state` to resume from now."""

    def results(self) -> Mapping[str, object]:
        """Keys to add to run.json. Called once the loop has stopped."""

    def close(self) -> None: ...


@runtime_checkable
class FollowsBlocks(Protocol):
    """A back end that looks the tick's steps up. A recipe that decides has other steps in each block."""

    def follow_block(self, segments: Segments) -> None:
        """Called with the output off, just before the tick is given these."""


@runtime_checkable
class HasPanel(Protocol):
    def show(self, panel: Panel) -> None:
        """Called once a supervisor period, so it must not block."""


BACKENDS = Registry[Callable[[Setup, Options], Backend]]("back end", BACKEND_GROUP)


def open_backend(name: str, setup: Setup, options: Options) -> Backend:
    return BACKENDS[name](setup, options)
