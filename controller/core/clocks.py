"""Simulated time. The supervisor cannot tell it from the time of `realtime.WallClock`."""

from controller.core import lib, nanoseconds
from controller.core.loop import Loop
from controller.core.ports import Clock
from controller.core.timing import SteppedTiming

__all__ = ["Clock", "SteppedClock"]


class SteppedClock:
    """It ticks only while the supervisor waits for a report."""

    def __init__(self, loop: Loop, rate_Hz: float) -> None:
        self._loop, self._rate_Hz = loop, rate_Hz
        self.await_report = loop.step

    def start(self) -> list[str]:
        return []

    def idle(self, time_s: float) -> None:
        lib.loop_run_without_reports(self._loop.handle, nanoseconds(time_s))

    def stop(self) -> None:
        self._loop.stop()

    def timing(self) -> SteppedTiming:
        return {"rate_Hz": self._rate_Hz, "ticks": self._loop.progress().samples.ticks, "clock": "stepped"}
