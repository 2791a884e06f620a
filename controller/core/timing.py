"""How punctual the loop was, as run.json and `picycler latency` give it."""

from typing import Literal, TypedDict

from controller.common.machine import Machine


class SteppedTiming(TypedDict):
    clock: Literal["stepped"]
    rate_Hz: float
    ticks: int


class ThreadSettings(TypedDict):
    priority: int
    cpu: int
    governor: str | None
    spin_us: float
    spin_is_auto: bool
    refused: list[str]  # the real-time rights that the system did not grant


class WallTiming(TypedDict):
    """Each time from `wake_us` to `actuate_us` has the keys `p50`, `p99`, `p999` and `max`."""

    clock: Literal["wall"]  # the loop ran by the wall clock
    rate_Hz: float  # the loop's rate
    ticks: int  # the number of ticks that ran
    missed: int  # the number of periods that were skipped
    cpu_percent: float  # the share of one core that the loop's thread used
    page_faults: int  # the page faults of the loop's thread
    wake_us: dict[str, float]  # the time from a deadline to the start of its tick
    work_us: dict[str, float]  # the time that a whole tick took
    sample_us: dict[str, float]  # the part of a tick spent reading the sensors
    law_us: dict[str, float]  # the part of a tick spent between sampling and setting the output
    actuate_us: dict[str, float]  # the part of a tick spent setting the output
    wake_histogram_us: list[dict[str, float]]  # the wake-up times, in bins with `below` and `count`
    settings: ThreadSettings  # the thread's priority, core and spin, and the rights that were refused
    machine: Machine  # the computer that was measured


Timing = SteppedTiming | WallTiming
