"""Estimators of one cell's state of charge. The same code runs live and on a log.

This module also exports all that another package needs to add an estimator. See docs/extending.md.
"""

from controller.common.json_types import JsonObject
from controller.config.cell import Cell
from controller.config.estimator import ESTIMATORS, EstimatorSettings
from controller.errors import PicyclerError
from controller.estimation import adaptive, coulomb, ekf, injection_kind, ocv, ocv_line, peukert, ukf
from controller.estimation.circuit import circuit_of, soc_moved
from controller.estimation.coulomb import Coulomb
from controller.estimation.interface import Estimator, EstimatorKind, Measurement

__all__ = [
    "ESTIMATORS",
    "Cell",
    "Coulomb",
    "Estimator",
    "EstimatorKind",
    "EstimatorSettings",
    "JsonObject",
    "Measurement",
    "circuit_of",
    "estimator_warnings",
    "make_estimator",
    "may_decide",
    "soc_moved",
    "tells_cells_apart",
]

ESTIMATORS.register("coulomb", coulomb.KIND)
ESTIMATORS.register("ocv", ocv.KIND)
ESTIMATORS.register("ekf", ekf.KIND)
ESTIMATORS.register("ukf", ukf.KIND)
ESTIMATORS.register("adaptive", adaptive.KIND)
ESTIMATORS.register("injection", injection_kind.KIND)
ESTIMATORS.register("ocv-line", ocv_line.KIND)
ESTIMATORS.register("peukert", peukert.KIND)


def make_estimator(settings: EstimatorSettings, cell: Cell) -> Estimator:
    """A new estimator for one cell. The method must not be `none`."""
    return _kind(settings.method_for(cell)).build(settings, cell)


def may_decide(settings: EstimatorSettings, cell: Cell) -> bool:
    """Whether the estimate is reliable enough to end a step or to bleed a cell."""
    method = settings.method_for(cell)
    return method != "none" and _kind(method).may_decide(settings, cell)


def tells_cells_apart(settings: EstimatorSettings, cell: Cell) -> bool:
    """Whether a pack can be balanced by SOC. Without a model, a count starts every cell from the same guess."""
    return may_decide(settings, cell) and bool(cell.model or settings.method_for(cell) != "coulomb")


def estimator_warnings(settings: EstimatorSettings, cell: Cell) -> tuple[str, ...]:
    method = settings.method_for(cell)
    return () if method == "none" else _kind(method).warnings(settings, cell)


def _kind(method: str) -> EstimatorKind:
    kind = ESTIMATORS[method]
    if not isinstance(kind, EstimatorKind):
        raise PicyclerError(f"The estimator `{method}` must be registered as an EstimatorKind, not {kind!r}.")
    return kind
