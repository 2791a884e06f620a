"""picycler's Python API: run a recipe or drive a bench step by step, and read, analyse or fit what it recorded."""

from typing import TYPE_CHECKING

from controller import (
    InputError,
    PicyclerError,
    TripError,
    analyse,
    estimate,
    identify,
    load,
    open_bench,
    read_run,
    run,
    tables,
    write_report,
)

if TYPE_CHECKING:
    from controller import FinishedStep, LiveBench
else:
    from controller import __getattr__  # noqa: F401  (it loads those two when they are first used)

__all__ = [
    "FinishedStep",
    "InputError",
    "LiveBench",
    "PicyclerError",
    "TripError",
    "analyse",
    "estimate",
    "identify",
    "load",
    "open_bench",
    "read_run",
    "run",
    "tables",
    "write_report",
]
