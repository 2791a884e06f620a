"""Declares the `injection` estimator without importing it, so that other runs do not load NumPy."""

from controller.config.cell import Cell
from controller.config.estimator import EstimatorSettings
from controller.estimation.interface import Estimator, EstimatorKind


def _build(settings: EstimatorSettings, cell: Cell) -> Estimator:
    from controller.estimation.injection import Injection

    return Injection(settings, cell)


def _has_initial_soc(settings: EstimatorSettings, cell: Cell) -> bool:
    """Until it has a fit the estimator counts charge, which needs a known initial SOC."""
    return bool(cell.model) or settings.initial_soc is not None


KIND = EstimatorKind(_build, may_decide=_has_initial_soc, identifiers=("rls", "nls"))
