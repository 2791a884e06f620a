"""The bench file's `estimator`."""

from __future__ import annotations

from typing import Annotated, Literal, Protocol, Self

from pydantic import Field, model_validator

from controller.common.registry import Registry
from controller.config.cell import Cell
from controller.config.lead_acid import Exponent
from controller.parsing.choices import OneOf, name_in
from controller.parsing.refusal import Refusal
from controller.parsing.schema import Auto, Choice, Model, Pair, Unit


class HasIdentifiers(Protocol):
    """The part of an `EstimatorKind` that the schema needs."""

    @property
    def identifiers(self) -> tuple[str, ...]: ...


# `controller.estimation` fills this with an `EstimatorKind` for each estimator.
ESTIMATORS: Registry[HasIdentifiers] = Registry("estimator", "picycler.estimators")
_KEYWORDS = ("auto", "none")  # choices of `method` that are not estimators


def _identifiers() -> list[str]:
    names = [name for method in ESTIMATORS.names() for name in ESTIMATORS[method].identifiers]
    return list(dict.fromkeys(["auto", *names]))


Method = Annotated[str, name_in(ESTIMATORS, *_KEYWORDS)]
Identifier = Annotated[str, OneOf(lambda name: name == "auto" or name in _identifiers(), _identifiers)]
Variance = Annotated[float, Field(ge=0, le=1e6)]


class Variances(Model):
    """A Kalman filter's textbook tuning. A pair is for the SOC (0 to 1), and for each RC voltage in V²."""

    initial: Pair[Variance] = Field(description="The variances of the first guess.")
    process: Pair[Variance] = Field(description="The process variances, which are added at each update.")
    measurement_V2: float = Field(
        alias="measurement", ge=1e-12, le=1e6, description="The variance of a voltage reading, in V²."
    )


class EstimatorSettings(Model):
    method: Choice[Method] = Field(
        "auto",
        description="The estimator. `auto` chooses one that suits the cell. `ocv-line` is experimental.",
    )
    rate_Hz: Annotated[float, Unit("Hz", 0.01, 1000)] = Field(
        1.0, alias="rate", description="The rate at which the estimate is updated."
    )
    initial_soc: Auto[Annotated[float, Unit("%", 0, 1)]] = Field(
        None, description="The first guess of the SOC. `auto` reads it from the voltage at rest."
    )
    initial_soc_std: Auto[Annotated[float, Unit("%", 0.001, 0.3)]] = Field(
        None,
        description="How well you know `initial_soc`, as a standard deviation. `auto` takes it for a guess.",
    )
    variances: Auto[Variances] = Field(
        None, description="Fixed variances for the Kalman filter. With `auto`, they follow the load."
    )
    identifier: Choice[Identifier] = Field(
        "auto",
        description="How parameters are fitted: `regression` (auto) or `swarm` for `adaptive`, and `rls` "
        "(auto) or `nls` for `injection`.",
    )
    exponent: Auto[Exponent] = Field(
        None, description="The exponent of `peukert`. `auto` fits it to the cell's `run_times`."
    )
    load: Choice[Literal["auto", "current", "power"]] = Field(
        "auto",
        description="For `peukert`: what the load keeps constant. `auto` is `power` on a bench that supplies a load.",
    )

    @model_validator(mode="after")
    def _identifier_fits_the_method(self) -> Self:
        if self.identifier == "auto" or self.method in _KEYWORDS:
            return self
        choices = ESTIMATORS[self.method].identifiers
        if choices and self.identifier not in choices:
            cause = f"`{self.method}` has no identifier `{self.identifier}`"
            raise Refusal(cause, f"Use `{'` or `'.join(choices)}`.", ("identifier",))
        return self

    @model_validator(mode="after")
    def _known_start_is_given(self) -> Self:
        if self.initial_soc_std is None:
            return self
        if self.initial_soc is None:
            cause = "`initial_soc_std` says how well `initial_soc` is known, and that is not given"
            raise Refusal(cause, "Add `estimator.initial_soc`.", ("initial_soc_std",))
        if self.variances:
            cause = "`variances.initial` already says how well the start is known"
            raise Refusal(cause, "Remove `initial_soc_std`.", ("initial_soc_std",))
        return self

    def method_for(self, cell: Cell) -> str:
        """The name of the estimator to use, or `none`. This resolves `auto`."""
        if self.method != "auto":
            return self.method
        if cell.chemistry == "lead-acid" and cell.run_times:
            return "peukert"
        if cell.load or not (cell.model or self.initial_soc is not None):
            return "none"
        return "ekf" if cell.model and cell.model.type == "ecm" else "coulomb"
