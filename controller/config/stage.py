"""The bench file's power stages."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from controller.config.lead_acid import OutsideCharger
from controller.parsing.refusal import Refusal
from controller.parsing.schema import Amperes, Celsius, Choice, Count, Model, Unit

Rating = Annotated[float, Unit("A", 0, 1e4)]

# Each rectified topology's secondary voltage, as a share of bus / turns ratio.
_RECTIFIED = {"half-bridge": 0.5, "forward": 1.0, "full-bridge": 1.0}


@dataclass(frozen=True)
class Capabilities:
    """What a kind of power stage can do. Other code asks this, and never which kind the stage is."""

    blocks_reverse_current: bool = False  # by a rectifier, so the current stops by itself when the gates do
    supplies_load: bool = False  # it regulates its output voltage, and the load decides the discharge
    has_output_capacitor: bool = True


class Pwm(Model):
    frequency_Hz: Annotated[float, Unit("Hz", 100, 10e6)] = Field(
        alias="frequency", description="Pulses a second at the inductor: in a bridge, twice each switch's."
    )
    steps: Count = Field(ge=2, le=1 << 30, description="Duty steps in one period.")


class Stage(Model):
    filled_in = ("inductance", "capacitance")

    type: Choice[Literal["buck", "half-bridge", "forward", "full-bridge", "buck-boost", "linear"]] = Field(
        description="The converter's topology."
    )
    bus_V: Annotated[float, Unit("V", 1, 1000)] = Field(
        alias="bus", description="Supply voltage; of a buck-boost, the highest output."
    )
    charge_current_A: Rating = Field(alias="charge_current", description="Largest charging set-point.")
    discharge_current_A: Rating = Field(
        alias="discharge_current", description="Largest discharging set-point."
    )
    min_current_A: Rating = Field(0.0, alias="min_current", description="A rectified stage's least charge.")
    inductance_H: Annotated[float, Unit("H", 1e-7, 1)] = Field(
        alias="inductance", description="The inductor. Required, unless `linear`."
    )
    resistance_Ohm: Annotated[float, Unit("Ohm", 0, 100)] = Field(
        alias="resistance", description="Winding, switches and shunt."
    )
    capacitance_F: Annotated[float, Unit("F", 1e-9, 10)] = Field(
        alias="capacitance", description="The output capacitor; 1 nF for none. Required, unless `linear`."
    )
    lead_resistance_Ohm: Annotated[float, Unit("Ohm", 0, 100)] = Field(
        0.0, alias="lead_resistance", description="Both power leads, between the terminals and the cell."
    )
    max_duty: Annotated[float, Unit("%", 0.01, 1)] = Field(0.95, description="Largest duty.")
    pwm: Pwm = Field(description="The modulator.")
    turns_ratio: float = Field(1.0, ge=0.01, le=1000, description="Of a transformer: primary to secondary.")
    diode_drop_V: Annotated[float, Unit("V", 0, 20)] = Field(
        0.0, alias="diode_drop", description="Of the output rectifier."
    )
    mains_Hz: Annotated[float, Unit("Hz", 0, 1000)] = Field(
        0.0, alias="mains", description="Of a simulated bus that is rectified from it; 0 Hz for a steady one."
    )
    bus_capacitance_F: Annotated[float, Unit("F", 1e-6, 10)] = Field(
        1e-3, alias="bus_capacitance", description="After the mains rectifier."
    )
    output_load_Ohm: Annotated[float, Unit("Ohm", 0.01, 1e6)] = Field(
        12.0, alias="output_load", description="What a simulated buck-boost supplies."
    )
    outside_charger: OutsideCharger | None = Field(None, description="On a simulated buck-boost's battery.")
    time_constant_s: Annotated[float, Unit("s", 1e-6, 0.1)] = Field(
        0.005, alias="time_constant", description="Of a linear source's analogue loop."
    )

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(self.is_rectified, self.is_supply, not self.is_linear)

    @property
    def is_linear(self) -> bool:
        """A current source, with relays that reverse the cells for a discharge."""
        return self.type == "linear"

    @property
    def full_scale_A(self) -> float:
        """Of a linear source, which gives its largest set-point at `max_duty`."""
        return max(self.charge_current_A, self.discharge_current_A) / self.max_duty

    @property
    def is_rectified(self) -> bool:
        return self.type in _RECTIFIED

    @property
    def is_supply(self) -> bool:
        return self.type == "buck-boost"

    @property
    def ratio(self) -> float:
        """The inductor gets duty x ratio x bus - diode drop."""
        return _RECTIFIED[self.type] / self.turns_ratio if self.is_rectified else 1.0

    @model_validator(mode="before")
    @classmethod
    def _linear_needs_no_filter(cls, data: Any) -> Any:
        is_linear = isinstance(data, dict) and data.get("type") == "linear"
        return {"inductance": "0.1 uH", "capacitance": "1 nF"} | data if is_linear else data

    @model_validator(mode="after")
    def _keys_fit_the_type(self) -> Self:
        for key, is_given in (
            ("turns_ratio", self.turns_ratio != 1),
            ("diode_drop", self.diode_drop_V),
            ("mains", self.mains_Hz),
            ("min_current", self.min_current_A),
        ):
            if is_given and not self.is_rectified:
                raise Refusal(f"a {self.type} has no `{key}`", "Remove it.", (key,))
        if self.outside_charger and not self.is_supply:
            raise Refusal(f"a {self.type} has no `outside_charger`", "Remove it.", ("outside_charger",))
        if self.is_supply and self.charge_current_A:
            raise Refusal("a buck-boost cannot charge", "Make this 0 A.", ("charge_current",))
        return self


class HeatSink(Model):
    resistance_K_per_W: Annotated[float, Unit("K/W", 1e-3, 100)] = Field(
        alias="resistance", description="To air."
    )
    heat_capacity_J_per_K: Annotated[float, Unit("J/K", 1, 1e6)] = Field(
        alias="heat_capacity", description="Of the sink."
    )
    junction_K_per_W: Annotated[float, Unit("K/W", 0, 100)] = Field(
        alias="junction", description="From one transistor's junction to the sink."
    )
    limit_degC: Celsius = Field(alias="limit", description="A hotter sink trips.")


class Discharger(Model):
    type: Choice[Literal["linear", "resistor"]] = Field(
        description="Legs of transistors, or a switched resistor."
    )
    resistance_Ohm: Annotated[float, Unit("Ohm", 1e-5, 1e5)] = Field(
        alias="resistance", description="The resistor, or one leg's shunt."
    )
    legs: Count = Field(1, ge=1, le=4, description="In parallel.")
    leg_current_A: Amperes = Field(25.0, alias="leg_current", description="Of one leg at full drive.")
    time_constant_s: Annotated[float, Unit("s", 1e-6, 1)] = Field(
        1e-4, alias="time_constant", description="Of a leg's analogue loop."
    )
    mismatch: Annotated[float, Unit("%", 0, 0.5)] = Field(0.0, description="Of the simulated legs' gains.")
    drift: Annotated[float, Unit("%", 0, 0.5)] = Field(
        0.0, description="How much a simulated hot shunt over-reads."
    )
    heat_sink: HeatSink | None = Field(None, description="Required with legs.")

    @property
    def drives(self) -> int:
        return self.legs if self.type == "linear" else 1

    @model_validator(mode="after")
    def _legs_are_cooled(self) -> Self:
        if self.type == "linear" and not self.heat_sink:
            raise Refusal("`heat_sink` is missing", "A linear load turns all of the discharge into heat.")
        return self
