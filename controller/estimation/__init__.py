"""Estimators of one cell's state of charge: a module for each `estimator.method`, the same live and on a log."""

from importlib import import_module
from typing import Any, NamedTuple, Protocol

from controller.config.cell import Cell
from controller.config.estimator import EstimatorSettings
from controller.estimation.peukert_law import law_of

EXPERIMENTAL = (
    "The estimator `ocv-line` is experimental: its SOC can be wrong by 80 points. Decide nothing on it."
)


class Measurement(NamedTuple):
    """One cell over an interval. Positive current charges."""

    elapsed_s: float
    charge_As: float  # through this cell, over the whole interval
    current_A: float  # at its end
    voltage_V: float  # at that current; NaN if there is no reading that can be trusted


class Estimator(Protocol):
    @property
    def soc(self) -> float: ...

    @property
    def soc_std(self) -> float | None:
        """The standard deviation of `soc`, where the method knows one."""

    def update(self, measurement: Measurement) -> None: ...

    def findings(self) -> dict[str, Any]:
        """What else it has worked out, for run.json."""

    def state(self) -> dict[str, Any]:
        """Plain data, for a checkpoint."""

    def restore(self, state: dict[str, Any]) -> None: ...


def make_estimator(settings: EstimatorSettings, cell: Cell) -> Estimator:
    """Its first measurement, which takes no time, gives the first guess unless the settings have one."""
    module = import_module(f"{__name__}.{settings.method_for(cell).replace('-', '_')}")
    estimator: Estimator = module.build(settings, cell)
    return estimator


def estimator_warnings(settings: EstimatorSettings, cell: Cell) -> tuple[str, ...]:
    if settings.method_for(cell) == "peukert":
        return tuple(filter(None, [law_of(cell, settings.exponent).warning]))
    return (EXPERIMENTAL,) if settings.method == "ocv-line" else ()
