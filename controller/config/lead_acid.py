"""What a `lead-acid` model adds to the equivalent circuit, and what a standby monitor needs."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from controller.parsing.schema import Amperes, Model, Unit

_Slope = Annotated[float, Unit("V", 0.01, 10)]
EXPONENTS = 1.0, 1.6  # Peukert's, of any sound battery
Exponent = Annotated[float, Field(ge=EXPONENTS[0], le=EXPONENTS[1])]


class RunTime(Model):
    """A row of a data sheet's table: from full to the cutoff."""

    current_A: Amperes = Field(alias="current", description="A constant discharge current.")
    time_s: Annotated[float, Unit("s", 1, 1e8)] = Field(
        alias="time", description="How long the full battery lasts at that current."
    )


class OutsideCharger(Model):
    """Simulated, across the battery. The controller is not told of it."""

    current_A: Amperes = Field(alias="current", description="The charger's current limit.")
    voltage_V: Annotated[float, Unit("V", 0.1, 1000)] = Field(
        alias="voltage", description="The voltage that the charger holds."
    )
    from_s: Annotated[float, Unit("s", 0, 1e9)] = Field(
        0.0, alias="from", description="The time at which the charger comes on."
    )
    for_s: Annotated[float, Unit("s", 0, 1e9)] = Field(
        1e9, alias="for", description="How long the charger stays on."
    )
    every_s: Annotated[float, Unit("s", 1, 1e9)] = Field(
        1e9, alias="every", description="The period with which the charger's on-time repeats."
    )

    def is_on(self, time_s: float) -> bool:
        return time_s >= self.from_s and (time_s - self.from_s) % self.every_s < self.for_s

    def switch_times_s(self, time_s: float) -> list[float]:
        """These include the next time at which it comes on or goes off."""
        on_s = self.from_s + max(time_s - self.from_s, 0) // self.every_s * self.every_s
        return [on_s, on_s + self.for_s, on_s + self.every_s]


class Diffusion(Model):
    depth_s: Annotated[float, Unit("s", 0, 1e6)] = Field(
        alias="depth",
        description="The surface's charge leads the bulk's by the present current times this time.",
    )
    time_s: Annotated[float, Unit("s", 1, 1e7)] = Field(
        alias="time", description="The time constant of this mode."
    )


class Kinetics(Model):
    """Values are those of one block."""

    capacity_Ah: Annotated[float, Unit("Ah", 1e-4, 1e5)] = Field(
        alias="capacity",
        description="The capacity at a very small current. The simulated SOC is a share of it.",
    )
    diffusion: tuple[Diffusion, ...] = Field(
        max_length=2, description="Up to two modes of diffusion between the plates' surface and their bulk."
    )
    knee_V: Annotated[float, Unit("V", 0.01, 50)] = Field(
        alias="knee", description="How far the voltage falls below `ocv` when the plates' surface is empty."
    )
    acceptance_A: Amperes = Field(
        alias="acceptance", description="The largest charging current that an empty block can store."
    )
    saturation_V: _Slope = Field(
        alias="saturation", description="The polarisation at which the block stores 63 % of `acceptance`."
    )
    transfer_Ohm: Annotated[float, Unit("Ohm", 1e-6, 100)] = Field(
        alias="transfer", description="The charge-transfer resistance in discharge."
    )
    double_layer_F: Annotated[float, Unit("F", 1e-3, 1e7)] = Field(
        alias="double_layer", description="The double-layer capacitance, which holds the polarisation."
    )
    gassing_A: Amperes = Field(alias="gassing", description="The current lost to gas at `gassing_voltage`.")
    gassing_V: Annotated[float, Unit("V", 0.1, 100)] = Field(
        alias="gassing_voltage", description="The voltage at which the gassing current equals `gassing`."
    )
    gassing_slope_V: _Slope = Field(
        alias="gassing_slope", description="The rise of voltage that multiplies the gassing current by e."
    )
