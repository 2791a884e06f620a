"""What a back end gives the controller, and how one is found."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import entry_points
from typing import Any, Protocol

from controller.config.setup import Setup
from controller.core import CData
from controller.core.clocks import Clock
from controller.errors import PicyclerError

BACKEND_GROUP = "picycler.backends"


@dataclass(frozen=True)
class Options:
    """What the user asked of a back end."""

    soc: tuple[float, ...] | None = None
    seed: int = 0
    inject: tuple[str, ...] = ()
    state: dict[str, Any] | None = None  # to resume from


@dataclass(slots=True)
class Readings:
    """What the slow sensors last gave."""

    temperature_degC: float  # of the hottest cell
    cell_V: tuple[float, ...] = ()  # on a bench with a cell monitor; a new tuple for each scan
    fault: tuple[str, str] | None = None  # a name in the table of faults, and what was seen
    sink_degC: float | None = None  # of a linear load
    bleed_closed_s: tuple[float, ...] = ()  # each switch's time so far, where it is not just as commanded


class Backend(Protocol):
    """A bench, with its outputs off until the loop turns them on."""

    @property
    def port(self) -> CData:
        """The `struct port` that the tick samples and drives."""

    def read(self, report: CData, clock: Clock) -> Readings:
        """Called once a supervisor period, so it must not block."""

    def connect(self, wanted: bool) -> bool:
        """Switches the contactor, without waiting. Returns whether it is closed and has settled."""

    def bleed(self, mask: int) -> None:
        """Bit 0 is the first cell. Called once a period; a mask that is not renewed lapses."""

    def describe(self) -> dict[str, Any]:
        """Keys that run.json has from the start."""

    def explain(self, fault: CData) -> str:
        """What the code means with which the port failed."""

    def state(self) -> dict[str, Any]:
        """What it needs as `Options.state` to resume from now."""

    def results(self) -> dict[str, Any]:
        """Keys to add to run.json. Called once the loop has stopped."""

    def close(self) -> None: ...


def open_backend(name: str, setup: Setup, options: Options) -> Backend:
    for entry in entry_points(group=BACKEND_GROUP, name=name):
        opener: Callable[[Setup, Options], Backend] = entry.load()
        return opener(setup, options)
    raise PicyclerError(f"The `{name}` back end is not installed. Install picycler with pip, then try again.")
