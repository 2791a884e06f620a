"""The bench file's `control`: the law and its gains. Each law reads its own keys and ignores the others'."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from controller.common.registry import Registry
from controller.config.own_law import OwnLaw, names_a_file
from controller.parsing.choices import name_in
from controller.parsing.refusal import Refusal, printable, quote
from controller.parsing.schema import Auto, Choice, Model, Range, Unit, also, defaults

# `controller.laws` fills this with a `LawKind` for each law. The schema needs only the names.
LAWS: Registry[object] = Registry("law", "picycler.laws")

MAX_ORDER = 6  # of a transfer function, as in csrc/laws/api.h

Number = Annotated[float, Field(ge=-1e12, le=1e12)]
Weight = Annotated[float, Field(ge=0, le=1e15)]
Positive = Annotated[float, Field(ge=1e-15, le=1e15)]
Two = Annotated[tuple[Number, ...], Field(min_length=2, max_length=2)]
Polynomial = Annotated[tuple[Number, ...], Field(min_length=1, max_length=MAX_ORDER + 1)]
Load = Annotated[float, Unit("Ohm", 1e-6, 1e6)]


class PiGains(Model):
    kp: Weight = Field(
        description="The proportional gain: V/A in the current loop, and A/V in the voltage loop."
    )
    ki: Weight = Field(
        description="The integral gain, in the unit of `kp` per second. A `kp` below `ki` times the period is"
        " raised to that."
    )

    @model_validator(mode="after")
    def _has_a_gain(self) -> Self:
        if not (self.kp or self.ki):
            raise Refusal("`kp` and `ki` are both 0", "Raise one of them.")
        return self


class LqgGains(Model):
    current: tuple[Number, ...] = Field(
        min_length=3, max_length=3, description="The current loop's gains, from [Δi, Δv, error] to the duty."
    )
    voltage: Two = Field(description="The voltage loop's gains, from [Δv, error] to amperes.")
    observer: tuple[Two, ...] = Field(
        min_length=4,
        max_length=4,
        description="The observer's gains, with rows [Δi, Δv, i, v] and columns [i, v].",
    )
    a: tuple[Two, ...] = Field(min_length=2, max_length=2, description="The model of [i, v] over one tick.")
    b: Two = Field(description="What a duty of 1 adds to [i, v] in one tick.")

    @model_validator(mode="after")
    def _holds_a_voltage(self) -> Self:
        if self.voltage[1] <= 0:
            raise Refusal("the gain on the voltage error is not above 0", "Raise it.", ("voltage",))
        return self


class DeadbeatGains(Model):
    inductance: float = Field(ge=1e-9, le=100, description="The inductance in the law's model, in H.")
    resistance: Weight = Field(description="The stage's resistance in the law's model, in Ohm.")
    load: Weight = Field(description="The resistance of the leads and the cell in the law's model, in Ohm.")
    share: float = Field(gt=0, le=1, description="The share of the current's error that one tick removes.")
    observer: Two = Field(
        description="The shares of a prediction error that correct the estimated current and the disturbance."
    )
    voltage: PiGains = Field(description="The voltage loop.")


class TransferFunction(Model):
    numerator: Polynomial = Field(
        description="Coefficients of 1, 1/z, 1/z² and so on. The zeros must be inside the unit circle."
    )
    denominator: Polynomial = Field(description="Coefficients of 1, 1/z, 1/z² and so on.")

    @model_validator(mode="after")
    def _has_no_delay(self) -> Self:
        if abs(self.denominator[0]) < 1e-12:
            raise Refusal("the first coefficient is 0", "Remove it.", ("denominator",))
        if self.numerator[0] / self.denominator[0] < 1e-12:
            raise Refusal(
                "the first coefficient must have the sign of the denominator's, and not be 0",
                "The error is the set-point minus the reading. Leave out a delay: the loop has its own.",
                ("numerator",),
            )
        return self


class LinearGains(Model):
    current: TransferFunction = Field(
        description="The transfer function from the current's error in A to the inductor's drive in V."
    )
    voltage: TransferFunction = Field(
        description="The transfer function from the voltage's error in V to the current reference in A."
    )


def _bare_number(given: object) -> float:
    with suppress(ValueError):
        if math.isfinite(value := float(str(given))):
            return value
    raise Refusal(f"{quote(given)} is not a number", "A law's parameter is a bare number, with no unit.")


class Gains(Model):
    # Any other key is a parameter of a user's law. `Control` refuses those for a shipped law.
    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Annotated[float, BeforeValidator(_bare_number)]] = Field(init=False)

    current: PiGains | None = Field(None, description="The current loop of `pi`.")
    voltage: PiGains | None = Field(None, description="The voltage loop of `pi`.")
    lqg: LqgGains | None = Field(None, description="The gains and the model of the law `lqg`.")
    deadbeat: DeadbeatGains | None = Field(None, description="The gains and the model of the law `deadbeat`.")
    linear: LinearGains | None = Field(
        None, description="The transfer functions of the law `linear`. Without them, it runs those of `pi`."
    )

    @property
    def parameters(self) -> dict[str, float]:
        return self.__pydantic_extra__


class LqgWeights(Model):
    current: tuple[Weight, Weight, Positive, Positive] = Field(
        description="The current loop's weights: Q of [Δi, Δv, i], then R."
    )
    voltage: tuple[Weight, Positive, Positive] = Field(
        description="The voltage loop's weights: Q of [Δv, v], then R."
    )
    observer: tuple[Weight, Weight, Positive, Positive, Positive, Positive] = Field(
        description="The observer's weights: Q of [Δi, Δv, i, v], then R of [i, v]."
    )


class LqgDesign(Model):
    weights: Auto[LqgWeights] = Field(
        None, description="The weights of the LQG design. `auto` scales them to the stage."
    )
    load_Ohm: Auto[Load] = Field(
        None,
        alias="load",
        description="Design for a lossless stage into this resistance. `auto` designs for the real stage and cell.",
    )
    voltage_load_Ohm: Auto[Load] = Field(
        None,
        alias="voltage_load",
        description="The load resistance for which the voltage loop is designed. `auto` follows `load`.",
    )
    search: bool = Field(
        False,
        description="Improve the weights by a particle swarm. It takes seconds at each start, so paste its gains.",
    )


def _file_or_name(given: object, as_name: ValidatorFunctionWrapHandler) -> object:
    if names_a_file(given):
        if (path := str(given).strip()) != printable(path):
            raise Refusal("the name of this file has a control character in it", "Rename the file.")
        return path
    if isinstance(given, str) and ("." in given or "/" in given) and given not in LAWS:
        raise Refusal(
            f"{quote(given)} is not a C file", "A law of your own is a file whose name ends in `.c`."
        )
    return as_name(given)


LawName = Annotated[
    Choice[Annotated[str, name_in(LAWS)]],
    WrapValidator(_file_or_name),
    also({"type": "string", "pattern": r"\.c$"}),
]


class Control(Model):
    law: LawName = Field("pi", description="The control law, or a C file of your own, relative to this file.")
    gains: Auto[Gains] = Field(
        None,
        description="The law's gains. `auto` designs them from the stage's parts. Your own law takes `NAME: number`.",
    )
    feed_forward: bool = Field(
        True, description="Correct the duty for the terminal and bus voltages. `deadbeat` always does."
    )
    crossover_Hz: Auto[Annotated[float, Unit("Hz", 0.01, 1e5)]] = Field(
        None, alias="crossover", description="The crossover wanted for the current loop of `pi`."
    )
    phase_margin_deg: Auto[Annotated[float, Field(ge=5, le=120)]] = Field(
        None,
        alias="phase_margin",
        description="The phase margin wanted for that loop, in degrees, as a bare number.",
    )
    lqg: LqgDesign = Field(default_factory=defaults(LqgDesign), description="How `lqg` is designed.")
    load_range_Ohm: Auto[Range[Load]] = Field(
        None,
        alias="load_range",
        description="The string's resistances at which the loops must be stable. `auto` is 1/3 to 3 times the cells'.",
    )
    duty: Annotated[float, Unit("%", 0, 1)] | None = Field(
        None, description="The fixed duty of the law `open-loop`."
    )

    # No file can set this. Only the loading of a bench that the user names does, and `resume`.
    _own_law: OwnLaw | None = PrivateAttr(None)

    @classmethod
    def expand(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(data.get("gains"), dict) and "." not in str(data.get("law")):
            Gains.refuse_unknown_keys(data["gains"], at=("gains",))
        return data

    @property
    def own_law(self) -> OwnLaw | None:
        """The source of the file that `law` names. None for a shipped law, and where the stage takes no law."""
        return self._own_law if names_a_file(self.law) else None

    def with_own_law(self, law: OwnLaw) -> Self:
        control = self.model_copy()
        control._own_law = law
        return control

    @property
    def given(self) -> Gains:
        """The gains that the file gives. Those left to automatic design are None."""
        return self.gains or Gains.model_validate({})

    @model_validator(mode="after")
    def _open_loop_has_a_duty(self) -> Self:
        if self.law == "open-loop" and self.duty is None:
            raise Refusal("`open-loop` needs a duty", "Add `control.duty`, such as `35 %`.", ("law",))
        return self
