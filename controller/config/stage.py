"""The bench file's power stages."""

from __future__ import annotations

import math
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from controller.config.lead_acid import OutsideCharger
from controller.config.stage_kinds import DISCHARGERS, STAGES, Capabilities, DischargerKind, StageKind
from controller.parsing.choices import name_in
from controller.parsing.refusal import Refusal
from controller.parsing.schema import Amperes, Celsius, Choice, Count, Model, Range, Text, Unit

Rating = Annotated[float, Unit("A", 0, 1e4)]
_PRECHARGE_TIME_CONSTANTS = 8  # after these, 0.03 % of the difference in voltage is left


class Pwm(Model):
    frequency_Hz: Annotated[float, Unit("Hz", 100, 10e6)] = Field(
        alias="frequency",
        description="The pulse frequency at the inductor. In a bridge, it is twice that of each switch.",
    )
    steps: Count = Field(ge=2, le=1 << 30, description="Duty steps in one period.")


class Modulator(Model):
    """A chip that makes a bridge's gate signals from a control voltage. Its duty is linear in that voltage."""

    chip: Text = Field(description="The modulator's part number, for diagrams and messages.")
    input_V: Range[Annotated[float, Unit("V", 0, 20)]] = Field(
        alias="input", description="The control voltage at zero duty, and at `full_duty`."
    )
    full_duty: Annotated[float, Unit("%", 0.01, 1)] = Field(
        1.0, description="The duty at the highest control voltage of `input`."
    )
    lag_s: Annotated[float, Unit("s", 1e-6, 0.1)] = Field(
        alias="lag", description="Time constant from the Pi's output to the duty, with the input filter."
    )

    @property
    def V_per_duty(self) -> float:
        return (self.input_V[1] - self.input_V[0]) / self.full_duty

    def lag_shares(self, period_s: float) -> tuple[float, float]:
        """The share of a step that has yet to act: at the end of a period, and on average during it."""
        span = period_s / self.lag_s
        return math.exp(-span), -math.expm1(-span) / span


class Stage(Model):
    filled_in = ("inductance", "capacitance", "resistance", "pwm")

    type: Choice[Annotated[str, name_in(STAGES)]] = Field(description="The converter's topology.")
    bus_V: Annotated[float, Unit("V", 1, 1000)] = Field(
        alias="bus", description="The supply voltage. For a buck-boost, it is the highest output voltage."
    )
    charge_current_A: Rating = Field(alias="charge_current", description="Largest charging set-point.")
    discharge_current_A: Rating = Field(
        alias="discharge_current", description="Largest discharging set-point."
    )
    min_current_A: Rating = Field(
        0.0, alias="min_current", description="The smallest charging current of a stage with a rectifier."
    )
    inductance_H: Annotated[float, Unit("H", 1e-7, 1)] = Field(
        alias="inductance", description="The inductance. A switching converter requires it."
    )
    resistance_Ohm: Annotated[float, Unit("Ohm", 0, 100)] = Field(
        alias="resistance",
        description="The resistance of the winding, the switches and the shunt. A converter requires it.",
    )
    capacitance_F: Annotated[float, Unit("F", 1e-9, 10)] = Field(
        alias="capacitance",
        description="The output capacitance, or 1 nF if there is none. A switching converter requires it.",
    )
    lead_resistance_Ohm: Annotated[float, Unit("Ohm", 0, 100)] = Field(
        0.0,
        alias="lead_resistance",
        description="The resistance of both power leads, between the terminals and the cell.",
    )
    max_duty: Annotated[float, Unit("%", 0.01, 1)] = Field(0.95, description="Largest duty.")
    pwm: Pwm = Field(description="The PWM's frequency and resolution. A converter requires them.")
    modulator: Modulator | None = Field(
        None, description="The chip that makes the gate signals. A bridge needs one on hardware."
    )
    dead_time_s: Annotated[float, Unit("s", 0, 1e-4)] = Field(
        0.0, alias="dead_time", description="The time at each edge for which both switches of a buck are off."
    )
    body_diode_drop_V: Annotated[float, Unit("V", 0, 5)] = Field(
        0.8,
        alias="body_diode_drop",
        description="The forward voltage of a buck's body diodes, which conduct in the dead time.",
    )
    switch_resistance_Ohm: Annotated[float, Unit("Ohm", 1e-5, 100)] = Field(
        0.008,
        alias="switch_resistance",
        description="The on-resistance of each switch of a buck. It is part of `resistance`.",
    )
    output_switch: bool = Field(
        False,
        description="Whether a switch and a contactor disconnect a buck's capacitor from the cell while it is off.",
    )
    precharge_resistance_Ohm: Annotated[float, Unit("Ohm", 0.01, 1e5)] | None = Field(
        None, alias="precharge_resistance", description="The pre-charge resistor across the output switch."
    )
    capacitor_esr_Ohm: Annotated[float, Unit("Ohm", 0, 100)] = Field(
        0.015,
        alias="capacitor_esr",
        description="The series resistance of the output capacitor, which limits the inrush current.",
    )
    lead_inductance_H: Annotated[float, Unit("H", 1e-9, 1e-3)] = Field(
        3e-7,
        alias="lead_inductance",
        description="The inductance of both power leads, which limits the inrush current.",
    )
    turns_ratio: float = Field(
        1.0, ge=0.01, le=1000, description="The transformer's turns ratio, primary to secondary."
    )
    diode_drop_V: Annotated[float, Unit("V", 0, 20)] = Field(
        0.0, alias="diode_drop", description="The forward voltage of the output rectifier."
    )
    mains_Hz: Annotated[float, Unit("Hz", 0, 1000)] = Field(
        0.0,
        alias="mains",
        description="The mains frequency of a simulated rectified bus, or 0 Hz for a steady bus.",
    )
    bus_capacitance_F: Annotated[float, Unit("F", 1e-6, 10)] = Field(
        1e-3, alias="bus_capacitance", description="The capacitance after the mains rectifier."
    )
    output_load_Ohm: Annotated[float, Unit("Ohm", 0.01, 1e6)] = Field(
        12.0,
        alias="output_load",
        description="The load resistance that a simulated buck-boost or monitor supplies.",
    )
    outside_charger: OutsideCharger | None = Field(
        None, description="A simulated charger on the battery of a buck-boost or a monitor."
    )
    time_constant_s: Annotated[float, Unit("s", 1e-6, 0.1)] = Field(
        0.005, alias="time_constant", description="The time constant of a linear source's analogue loop."
    )

    @property
    def kind(self) -> StageKind:
        return STAGES[self.type]

    @property
    def capabilities(self) -> Capabilities:
        return self.kind.capabilities

    @property
    def full_scale_A(self) -> float:
        """The current of a linear source at full drive. It gives its largest set-point at `max_duty`."""
        return max(self.charge_current_A, self.discharge_current_A) / self.max_duty

    @property
    def ratio(self) -> float:
        """The inductor gets duty x ratio x bus - diode drop."""
        return self.kind.bus_share / self.turns_ratio

    @property
    def modulator_lag_s(self) -> float:
        return self.modulator.lag_s if self.modulator else 0.0

    @property
    def has_output_switch(self) -> bool:
        """Other stages ignore the key, which they may have from a buck that their file extends."""
        return self.output_switch and self.capabilities.is_synchronous

    @property
    def precharge_s(self) -> float:
        """How long the contactor must have been closed before the stage is enabled; 0 with no pre-charge."""
        if not (self.has_output_switch and self.precharge_resistance_Ohm):
            return 0.0
        return _PRECHARGE_TIME_CONSTANTS * self.precharge_resistance_Ohm * self.capacitance_F

    @model_validator(mode="before")
    @classmethod
    def _default_parts(cls, data: Any) -> Any:
        """A stage may leave out the keys of parts that it lacks. The values filled in have no effect."""
        name = data.get("type") if isinstance(data, dict) else None
        if not isinstance(name, str) or name not in STAGES:
            return data
        capabilities = STAGES[name].capabilities
        if not capabilities.has_output_capacitor:
            data = {"inductance": "0.1 uH", "capacitance": "1 nF"} | data
        if capabilities.regulates_itself or capabilities.only_measures:
            data = {"resistance": "0 Ohm", "pwm": {"frequency": "1 MHz", "steps": 1 << 30}} | data
        return data

    @model_validator(mode="after")
    def _keys_fit_the_type(self) -> Self:
        for key, is_given in (
            ("turns_ratio", self.turns_ratio != 1),
            ("diode_drop", self.diode_drop_V),
            ("mains", self.mains_Hz),
            ("min_current", self.min_current_A),
            ("modulator", self.modulator),
        ):
            if is_given and not self.capabilities.blocks_reverse_current:
                raise Refusal(f"a {self.type} has no `{key}`", "Remove it.", (key,))
        if self.capabilities.is_synchronous and 2 * self.dead_time_s * self.pwm.frequency_Hz >= 1:
            raise Refusal("two dead times fill the whole period of the PWM", "Shorten it.", ("dead_time",))
        if self.modulator and self.max_duty > self.modulator.full_duty:
            raise Refusal(
                f"the {self.modulator.chip} gives a duty of {self.modulator.full_duty:.0%} at most",
                "Lower `max_duty`.",
                ("modulator", "full_duty"),
            )
        if self.outside_charger and not self.capabilities.supplies_load:
            raise Refusal(f"a {self.type} has no `outside_charger`", "Remove it.", ("outside_charger",))
        if self.capabilities.supplies_load and self.charge_current_A:
            raise Refusal(f"a {self.type} cannot charge", "Make this 0 A.", ("charge_current",))
        return self


class HeatSink(Model):
    resistance_K_per_W: Annotated[float, Unit("K/W", 1e-3, 100)] = Field(
        alias="resistance", description="The thermal resistance from the heat sink to the air."
    )
    heat_capacity_J_per_K: Annotated[float, Unit("J/K", 1, 1e6)] = Field(
        alias="heat_capacity", description="The heat capacity of the heat sink."
    )
    junction_K_per_W: Annotated[float, Unit("K/W", 0, 100)] = Field(
        alias="junction",
        description="The thermal resistance from one transistor's junction to the heat sink.",
    )
    limit_degC: Celsius = Field(
        alias="limit", description="The heat sink's temperature above which the bench trips."
    )


class Discharger(Model):
    type: Choice[Annotated[str, name_in(DISCHARGERS)]] = Field(
        description="The kind of load: parallel legs of linear transistors, or a switched resistor."
    )
    resistance_Ohm: Annotated[float, Unit("Ohm", 1e-5, 1e5)] = Field(
        alias="resistance", description="The resistance of the switched resistor, or of one leg's shunt."
    )
    legs: Count = Field(1, ge=1, le=4, description="The number of legs in parallel.")
    leg_current_A: Amperes = Field(
        25.0, alias="leg_current", description="The current of one leg at full drive."
    )
    time_constant_s: Annotated[float, Unit("s", 1e-6, 1)] = Field(
        1e-4, alias="time_constant", description="The time constant of a leg's analogue loop."
    )
    mismatch: Annotated[float, Unit("%", 0, 0.5)] = Field(
        0.0, description="How much the gains of the simulated legs differ."
    )
    drift: Annotated[float, Unit("%", 0, 0.5)] = Field(
        0.0, description="How much a simulated hot shunt over-reads."
    )
    heat_sink: HeatSink | None = Field(None, description="The legs' heat sink. A load with legs requires it.")

    @property
    def kind(self) -> DischargerKind:
        return DISCHARGERS[self.type]

    @property
    def drives(self) -> int:
        """The number of outputs that drive it."""
        return self.legs if self.kind.has_legs else 1

    @model_validator(mode="after")
    def _legs_are_cooled(self) -> Self:
        if self.kind.has_legs and not self.heat_sink:
            raise Refusal("`heat_sink` is missing", "A linear load turns all of the discharge into heat.")
        return self
