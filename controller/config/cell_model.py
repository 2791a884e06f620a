"""A cell's model: an equivalent circuit whose parts depend on the state of charge s and the temperature T.

    v = ocv(s) + h m(s) f(T) + r0(s) f(T) i + sum of saturate(x_k)
    dx_k/dt = (r_k(s) f(T) i - x_k) / (r_k(s) c_k(s))          saturate(x) = V asinh(x / V)
    f(T) = exp(E / R × (1 / T - 1 / 298.15 K))

Each part has its own activation energy E, and the time constants do not depend on the temperature. `depletion` is
one more such branch, which only a discharge drives. The plant, `replay`, `identify` and the estimators all use
these equations.
"""

from __future__ import annotations

import math
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from controller.config.curve import CapacitanceCurve, ResistanceCurve, VoltageCurve
from controller.config.lead_acid import Kinetics
from controller.config.nimh import NimhCharging
from controller.parsing.refusal import Refusal
from controller.parsing.schema import Amperes, Celsius, Choice, Model, Range, Unit

MOST_RATE_LOSS = 0.8  # of the capacity, however high the current
REFERENCE_DEGC = 25.0  # the temperature at which a model's tables hold
ARRHENIUS_RANGE_DEGC = (-40.0, 80.0)  # beyond these, the resistances keep their last value
GAS_CONSTANT_J_PER_MOL_K = 8.314
ZERO_DEGC_K = 273.15
FITTED_MARGIN_K = 5.0  # this far beyond the fitted temperatures, a model is still trusted

LEAST_ENERGY_J_PER_MOL = 200.0  # a smaller one has no effect, and is kJ/mol with the k left out


def _is_not_kilojoules(energy_J_per_mol: float) -> float:
    if 0 < energy_J_per_mol < LEAST_ENERGY_J_PER_MOL:
        raise Refusal(
            f"{energy_J_per_mol:g} J/mol is too small to have any effect",
            f"Did you mean `{energy_J_per_mol:g} kJ/mol`?",
        )
    return energy_J_per_mol


ActivationEnergy = Annotated[float, Unit("J/mol", 0, 150e3), AfterValidator(_is_not_kilojoules)]
Saturation = Annotated[float, Unit("V", 1e-3, 100)]


def coldness_mol_per_J(temperature_degC: float) -> float:
    """(1 / T - 1 / 298.15 K) / R, so that f(T) = exp(E × coldness). An unknown temperature, NaN, gives 0."""
    if math.isnan(temperature_degC):
        return 0.0
    held_K = min(max(temperature_degC, ARRHENIUS_RANGE_DEGC[0]), ARRHENIUS_RANGE_DEGC[1]) + ZERO_DEGC_K
    return (1 / held_K - 1 / (REFERENCE_DEGC + ZERO_DEGC_K)) / GAS_CONSTANT_J_PER_MOL_K


def saturate(linear_V: float, saturation_V: float | None) -> float:
    return saturation_V * math.asinh(linear_V / saturation_V) if saturation_V else linear_V


class RcPair(Model):
    r_Ohm: ResistanceCurve = Field(alias="r", description="The resistance of this RC pair.")
    c_F: CapacitanceCurve = Field(alias="c", description="The capacitance of this RC pair.")
    activation_energy_J_per_mol: ActivationEnergy | None = Field(
        None,
        alias="activation_energy",
        description="The activation energy of this pair's `r`. The default is the model's `activation_energy`.",
    )
    saturation_V: Saturation | None = Field(
        None,
        alias="saturation",
        description="The level above which the pair's voltage grows only with the logarithm of the current "
        "(Butler-Volmer).",
    )


class Depletion(Model):
    """The steep fall of voltage under load near empty. It comes earlier in the cold, and a charge does not see it."""

    r_Ohm: Annotated[float, Unit("Ohm", 1e-6, 1e6)] = Field(
        alias="r", description="The extra resistance in discharge, at SOC 0."
    )
    soc: Annotated[float, Unit("%", 0.002, 0.2)] = Field(
        description="The rise of SOC over which `r` falls by 63 %."
    )
    time_s: Annotated[float, Unit("s", 0.01, 1e5)] = Field(
        alias="time", description="The time constant of the depletion voltage."
    )
    activation_energy_J_per_mol: ActivationEnergy | None = Field(
        None,
        alias="activation_energy",
        description="The activation energy of the depletion's `r`. The default is the model's `activation_energy`.",
    )
    saturation_V: Saturation = Field(
        0.5,
        alias="saturation",
        description="The level above which the depletion voltage grows only with the logarithm of the current.",
    )


class Branch(NamedTuple):
    """An RC pair or the depletion, at one SOC and at 25 °C."""

    r_Ohm: float
    time_s: float
    activation_energy_J_per_mol: float
    saturation_V: float | None
    is_discharge_only: bool


class Thermal(Model):
    filled_in = ("heat_capacity", "resistance")

    heat_capacity_J_per_K: Annotated[float, Unit("J/K", 1e-3, 1e7)] = Field(
        alias="heat_capacity",
        description="The cell's heat capacity. The default is 18 J/K for each Ah, with at least 1 Ah counted.",
    )
    resistance_K_per_W: Annotated[float, Unit("K/W", 1e-3, 1e4)] = Field(
        alias="resistance",
        description="The thermal resistance to the air. The default is 15 K/W × (2.5 Ah / capacity)^(2/3), "
        "with at least 1 Ah counted.",
    )


def default_thermal(capacity_Ah: float, cells: int = 1) -> dict[str, str]:
    capacity_Ah = max(capacity_Ah, 1)  # for a smaller cell, the holder dominates the heat capacity
    return {
        "heat_capacity": f"{18 * capacity_Ah * cells:.4g} J/K",
        "resistance": f"{15 * (2.5 / capacity_Ah) ** (2 / 3) / cells:.4g} K/W",  # area grows as volume^(2/3)
    }


class Hysteresis(Model):
    voltage_V: VoltageCurve = Field(
        alias="voltage",
        description="How far the rest voltage is above the OCV after a charge, and below it after a discharge.",
    )
    soc: Annotated[float, Unit("%", 1e-4, 1)] = Field(
        0.02,
        description="The change of SOC that reverses the hysteresis: by 63 % if exponential, and fully if linear.",
    )
    shape: Choice[Literal["exponential", "linear"]] = Field(
        "exponential",
        description="How the hysteresis follows the charge. With `linear`, a short reversal of the current is"
        " undone exactly, as in LFP.",
    )
    activation_energy_J_per_mol: ActivationEnergy = Field(
        0.0,
        alias="activation_energy",
        description="The activation energy of the hysteresis `voltage`, which stops changing outside "
        "`fitted_temperature`.",
    )

    def after(self, state: float, soc_change: float) -> float:
        """The state h, from -1 after a discharge to +1 after a charge, once the SOC has changed."""
        if self.shape == "linear":
            return min(max(state + 2 * soc_change / self.soc, -1.0), 1.0)
        return state - math.expm1(-abs(soc_change) / self.soc) * (math.copysign(1, soc_change) - state)


class RateCapacity(Model):
    """At a current i, either way, the capacity is less by `loss` × (|i| / `current`)^`exponent` (Remes, 2016)."""

    current_A: Amperes = Field(
        alias="current", description="The current at which the capacity is lower by `loss`."
    )
    loss: Annotated[float, Unit("%", 0, 0.5)] = Field(
        description="The capacity lost at `current`, as a share of the capacity at zero current."
    )
    exponent: float = Field(ge=0.1, le=2, description="The loss grows as this power of the current.")


class Ageing(Model):
    """For each equivalent full cycle, as a share of the new cell's value."""

    capacity_loss: Annotated[float, Unit("%", 0, 0.2)] = Field(
        0.0,
        description="The capacity lost in each equivalent full cycle, as a share of the capacity when new.",
    )
    resistance_growth: Annotated[float, Unit("%", 0, 1)] = Field(
        0.0,
        description="The growth of `r0` and each RC pair's `r` in each equivalent full cycle, as a share of "
        "the value when new.",
    )


class CellModel(Model):
    filled_in = ("thermal",)

    type: Choice[Literal["ecm", "lead-acid", "nimh"]] = Field(
        "ecm",
        description="The kind of model: an equivalent circuit, to which `lead-acid` adds `kinetics` and "
        "`nimh` adds `charging`.",
    )
    capacity_Ah: Annotated[float, Unit("Ah", 1e-4, 1e4)] | None = Field(
        None,
        alias="capacity",
        description="The charge that the cell really holds. The default is the rated capacity.",
    )
    discharge_capacity_Ah: Annotated[float, Unit("Ah", 1e-4, 1e4)] | None = Field(
        None,
        alias="discharge_capacity",
        description="The capacity in discharge, if the cell gives less charge than it takes.",
    )
    rate_capacity: RateCapacity | None = Field(None, description="The loss of capacity at higher currents.")
    ocv_V: VoltageCurve = Field(alias="ocv", description="Open-circuit voltage.")
    r0_Ohm: ResistanceCurve = Field(alias="r0", description="Series resistance.")
    rc: tuple[RcPair, ...] = Field((), max_length=4, description="Up to four RC pairs.")
    hysteresis: Hysteresis | None = Field(None, description="The hysteresis of the rest voltage.")
    depletion: Depletion | None = Field(None, description="The fall of voltage under load near empty.")
    activation_energy_J_per_mol: ActivationEnergy = Field(
        0.0,
        alias="activation_energy",
        description="Makes the resistances, which are given at 25 °C, rise in the cold (Arrhenius). "
        "About 25 kJ/mol is typical of a lithium cell.",
    )
    fitted_temperature_degC: Range[Celsius] | None = Field(
        None,
        alias="fitted_temperature",
        description="The cell temperatures that the model was fitted at. Use outside them gives a warning.",
    )
    thermal: Thermal = Field(description="The thermal model, with one temperature for the whole cell.")
    kinetics: Kinetics | None = Field(
        None, description="The diffusion, charge acceptance and gassing of a lead-acid block."
    )
    charging: NimhCharging | None = Field(
        None, description="How a `nimh` model behaves on charge. Without it, typical values are used."
    )
    ageing: Ageing | None = Field(
        None, description="The wear of the simulated cell. The controller never reads it."
    )

    def branches(self, soc: float) -> list[Branch]:
        """The RC pairs, and then the depletion if there is one."""
        branches = []
        for pair in self.rc:
            r_Ohm = pair.r_Ohm.at(soc)
            time_s = r_Ohm * pair.c_F.at(soc)
            branches.append(Branch(r_Ohm, time_s, self.activation_energy_of(pair), pair.saturation_V, False))
        if knee := self.depletion:
            r_Ohm = knee.r_Ohm * math.exp(-max(soc, 0.0) / knee.soc)
            branches.append(
                Branch(r_Ohm, knee.time_s, self.activation_energy_of(knee), knee.saturation_V, True)
            )
        return branches

    def activation_energy_of(self, part: RcPair | Depletion) -> float:
        own = part.activation_energy_J_per_mol
        return self.activation_energy_J_per_mol if own is None else own

    @property
    def depends_on_temperature(self) -> bool:
        parts = (self, self.hysteresis, self.depletion, *self.rc)
        return any(part and part.activation_energy_J_per_mol for part in parts)

    @property
    def is_nonlinear(self) -> bool:
        """Whether any resistance follows the temperature or the current."""
        saturates = any(pair.saturation_V for pair in self.rc)
        return self.depends_on_temperature or saturates or self.depletion is not None

    @property
    def hysteresis_range_degC(self) -> tuple[float, float]:
        """Beyond this the hysteresis keeps its last size, because no law says how it goes on."""
        return self.fitted_temperature_degC or ARRHENIUS_RANGE_DEGC

    def beyond_fit_K(self, temperature_degC: float) -> float:
        """How far this is outside the fitted temperatures and their margin; 0 if inside, or if either is unknown."""
        if not self.fitted_temperature_degC or math.isnan(temperature_degC):
            return 0.0
        low_degC, high_degC = self.fitted_temperature_degC
        return max(max(low_degC - temperature_degC, temperature_degC - high_degC) - FITTED_MARGIN_K, 0.0)

    def temperature_warning(self, *temperatures_degC: float) -> str | None:
        """For a cell that is used at these temperatures."""
        worst_degC = max(temperatures_degC, key=self.beyond_fit_K, default=math.nan)
        if not (self.fitted_temperature_degC and self.beyond_fit_K(worst_degC)):
            return None
        low_degC, high_degC = self.fitted_temperature_degC
        effect = "are extrapolated" if self.depends_on_temperature else "do not follow the temperature"
        return (
            f"The cell reaches {worst_degC:.0f} degC, but its model was fitted at {low_degC:.0f} to "
            f"{high_degC:.0f} degC. Its resistances {effect}, so the model's voltage and SOC are less accurate. "
            "Give `identify` a log at this temperature too."
        )

    @model_validator(mode="after")
    def _kinetics_fit_the_type(self) -> Self:
        if self.type == "lead-acid" and not self.kinetics:
            raise Refusal(
                "`kinetics` is missing", "Start from the `lead-acid` cell that `picycler list` shows."
            )
        if self.type != "lead-acid" and self.kinetics:
            raise Refusal("only a lead-acid model has `kinetics`", "Write `type: lead-acid`.", ("kinetics",))
        if self.type != "nimh" and self.charging:
            raise Refusal("only a NiMH model has `charging`", "Write `type: nimh`.", ("charging",))
        if self.type != "ecm" and self.rate_capacity:
            raise Refusal("only an `ecm` model has `rate_capacity`", "Remove it.", ("rate_capacity",))
        if self.type != "ecm" and self.depletion:
            raise Refusal("only an `ecm` model has `depletion`", "Remove it.", ("depletion",))
        return self
