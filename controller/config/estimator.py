"""The bench file's `estimator`."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from controller.config.cell import Cell
from controller.config.lead_acid import Exponent
from controller.parsing.refusal import Refusal
from controller.parsing.schema import Auto, Choice, Model, Pair, Unit

Method = Literal[
    "auto", "none", "coulomb", "ocv", "ekf", "ukf", "adaptive", "injection", "ocv-line", "peukert"
]
_IDENTIFIERS = {"adaptive": ("regression", "swarm"), "injection": ("rls", "nls")}
Variance = Annotated[float, Field(ge=0, le=1e6)]


class Variances(Model):
    """A Kalman filter's textbook tuning. A pair is for the SOC (0 to 1), and for each RC voltage in V²."""

    initial: Pair[Variance] = Field(description="Of the first guess.")
    process: Pair[Variance] = Field(description="Added at each update.")
    measurement_V2: float = Field(alias="measurement", ge=1e-12, le=1e6, description="Of a reading, in V².")


class EstimatorSettings(Model):
    method: Choice[Method] = Field(
        "auto", description="`auto` takes what suits the cell. `ocv-line` is experimental."
    )
    rate_Hz: Annotated[float, Unit("Hz", 0.01, 1000)] = Field(
        1.0, alias="rate", description="Updates a second."
    )
    initial_soc: Auto[Annotated[float, Unit("%", 0, 1)]] = Field(
        None, description="The first guess. `auto` reads it from the voltage at rest."
    )
    variances: Auto[Variances] = Field(None, description="A fixed tuning. `auto` follows the load.")
    identifier: Choice[Literal["auto", "regression", "swarm", "rls", "nls"]] = Field(
        "auto",
        description="`regression` (auto) or `swarm` for `adaptive`; `rls` (auto) or `nls` for `injection`.",
    )
    exponent: Auto[Exponent] = Field(None, description="For `peukert`. `auto` fits the cell's `run_times`.")

    @model_validator(mode="after")
    def _identifier_fits_the_method(self) -> Self:
        own = _IDENTIFIERS.get(self.method)
        if own and self.identifier not in ("auto", *own):
            cause = f"`{self.method}` has no identifier `{self.identifier}`"
            raise Refusal(cause, f"Use `{own[0]}` or `{own[1]}`.", ("identifier",))
        return self

    def method_for(self, cell: Cell) -> str:
        if self.method != "auto":
            return self.method
        if cell.chemistry == "lead-acid" and cell.run_times:
            return "peukert"
        if cell.load or not (cell.model or self.initial_soc is not None):
            return "none"
        return "ekf" if cell.model and cell.model.type == "ecm" else "coulomb"

    def may_decide(self, cell: Cell) -> bool:
        """Whether a step may end, or a cell be bled, on its word."""
        if self.method == "injection":  # until it has a fit it counts, which needs a start
            return bool(cell.model) or self.initial_soc is not None
        return self.method_for(cell) not in ("none", "ocv-line")
