"""What a back end gives the controller, and how one is found."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import entry_points
from typing import Any, Protocol

from controller.config.setup import Setup
from controller.core import CData
from controller.errors import PicyclerError

BACKEND_GROUP = "picycler.backends"


@dataclass(frozen=True)
class Options:
    """What the user asked of a back end."""

    soc: tuple[float, ...] | None = None
    seed: int = 0


class Backend(Protocol):
    """A bench, with its outputs off until the loop turns them on."""

    @property
    def port(self) -> CData:
        """The `struct port` that the tick samples and drives."""

    def temperature_degC(self) -> float:
        """Of the hottest cell. Called once a supervisor period, so it must not block."""

    def results(self) -> dict[str, Any]:
        """Keys to add to run.json. Called once the loop has stopped."""

    def close(self) -> None: ...


def open_backend(name: str, setup: Setup, options: Options) -> Backend:
    for entry in entry_points(group=BACKEND_GROUP, name=name):
        opener: Callable[[Setup, Options], Backend] = entry.load()
        return opener(setup, options)
    raise PicyclerError(f"The `{name}` back end is not installed. Install picycler with pip, then try again.")
