"""What an estimator receives, what it must provide, and how it declares itself."""

import math
from collections.abc import Callable, Sized
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from controller.common.json_types import JsonObject
from controller.config.cell import Cell
from controller.config.estimator import EstimatorSettings


class Measurement(NamedTuple):
    """One cell over an interval. Positive current charges."""

    elapsed_s: float
    charge_As: float  # through this cell, over the whole interval
    current_A: float  # at the end of the interval
    voltage_V: float  # at that current; NaN if there is no reliable reading
    temperature_degC: float = math.nan  # of the cell; NaN without a thermometer


class Estimator(Protocol):
    """Estimates one cell's state of charge (SOC), from 0 to 1."""

    @property
    def soc(self) -> float: ...

    @property
    def soc_std(self) -> float | None:
        """The standard deviation of `soc`, or None if the method does not estimate one."""

    def update(self, measurement: Measurement) -> None:
        """The first measurement takes no time. It gives the initial SOC, unless the settings have one."""

    def findings(self) -> JsonObject:
        """Results other than the SOC, for run.json."""

    def state(self) -> JsonObject:
        """What a checkpoint must hold for `restore`."""

    def restore(self, state: JsonObject) -> None:
        """Continue from `state`. Raise ValueError if it does not fit this estimator."""


@dataclass(frozen=True)
class EstimatorKind:
    """One choice of `estimator.method`. Each function receives the settings and the cell."""

    build: Callable[[EstimatorSettings, Cell], Estimator]
    # Whether the estimate is reliable enough to end a step or to bleed a cell.
    may_decide: Callable[[EstimatorSettings, Cell], bool] = lambda settings, cell: True
    # Sentences to show to the user before a run, and with an estimate.
    warnings: Callable[[EstimatorSettings, Cell], tuple[str, ...]] = lambda settings, cell: ()
    identifiers: tuple[str, ...] = ()  # its choices of `estimator.identifier`


def check_size(size: int, *vectors: Sized) -> None:
    """For `restore`: refuse a stored vector or matrix row that does not have `size` items."""
    if any(len(vector) != size for vector in vectors):
        raise ValueError("a filter's state or covariance has the wrong size")
