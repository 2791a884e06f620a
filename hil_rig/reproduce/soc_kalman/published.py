"""The dissertation's cell models and filter tuning."""

from typing import Any

from controller.config.cell import Cell
from controller.config.estimator import EstimatorSettings
from controller.recipe.loading import load_cell

EKF_CIRCUIT = (0.09, 0.085, 300.0)  # Table 6: series resistance, and the pair's R and C
_VARIANCES = {"initial": [1e4, 1], "process": [1e-4, 1e-5], "measurement": 1}


def cell_with(r0_Ohm: float, r_Ohm: float, c_F: float, **model: Any) -> Cell:
    document = load_cell("ncr18650").model_dump(mode="json", by_alias=True)
    document["model"] |= {"r0": f"{r0_Ohm} Ohm", "rc": [{"r": f"{r_Ohm} Ohm", "c": f"{c_F} F"}], **model}
    return Cell.model_validate(document)


def tuned(method: str) -> EstimatorSettings:
    """Every filter starts from an SOC of 0."""
    return EstimatorSettings.model_validate(
        {"method": method, "initial_soc": "0 %", "variances": _VARIANCES, "identifier": "swarm"}
    )
