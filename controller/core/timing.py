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
    """Each span has the keys `p50`, `p99`, `p999` and `max`."""

    clock: Literal["wall"]
    rate_Hz: float
    ticks: int
    missed: int
    cpu_percent: float
    page_faults: int
    wake_us: dict[str, float]
    work_us: dict[str, float]
    sample_us: dict[str, float]
    law_us: dict[str, float]
    actuate_us: dict[str, float]
    wake_histogram_us: list[dict[str, float]]  # each bin has `below` and `count`
    settings: ThreadSettings
    machine: Machine


Timing = SteppedTiming | WallTiming
