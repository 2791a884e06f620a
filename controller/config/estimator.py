"""The bench file's `estimator`."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from controller.config.cell import Cell
from controller.config.schema import Auto, Choice, Model, Unit

Method = Literal["auto", "none", "coulomb", "ocv", "ekf"]


class EstimatorSettings(Model):
    method: Choice[Method] = Field("auto", description="`auto` takes what suits the cell.")
    rate_Hz: Annotated[float, Unit("Hz", 0.01, 1000)] = Field(
        1.0, alias="rate", description="Updates a second."
    )
    initial_soc: Auto[Annotated[float, Unit("%", 0, 1)]] = Field(
        None, description="The first guess. `auto` reads it from the voltage at rest."
    )

    def method_for(self, cell: Cell) -> str:
        if self.method != "auto":
            return self.method
        if cell.load or not (cell.model or self.initial_soc is not None):
            return "none"
        return "ekf" if cell.model and cell.model.type == "ecm" else "coulomb"

    def may_decide(self, cell: Cell) -> bool:
        """Whether a step may end, or a cell be bled, on its word."""
        return self.method_for(cell) not in ("none", "ocv-line")
