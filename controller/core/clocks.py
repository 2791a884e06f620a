"""What clocks the loop. The supervisor cannot tell simulated time from that of `realtime.WallClock`."""

from typing import Any, Protocol

from controller.core import lib, nanoseconds
from controller.core.loop import Loop


class Clock(Protocol):
    def start(self) -> list[str]:
        """Returns a warning for each thing that it had to do without."""

    def await_report(self) -> None:
        """Returns once `loop.report` holds the next supervisor period."""

    def idle(self, time_s: float) -> None:
        """Lets the loop tick for this long with nobody listening."""

    def stop(self) -> None:
        """Returns once the outputs are off and nothing ticks."""

    def timing(self) -> dict[str, Any]:
        """For run.json."""


class SteppedClock:
    """Simulated time, in lock-step with the supervisor."""

    def __init__(self, loop: Loop) -> None:
        self._loop, self._handle, self._report = loop, loop.handle, loop.report

    def start(self) -> list[str]:
        return []

    def await_report(self) -> None:
        lib.loop_step(self._handle, self._report)

    def idle(self, time_s: float) -> None:
        lib.loop_step_unheard(self._handle, nanoseconds(time_s))

    def stop(self) -> None:
        self._loop.stop()

    def timing(self) -> dict[str, Any]:
        return {"clock": "stepped"}
