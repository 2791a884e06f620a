"""What a `lead-acid` model adds to the equivalent circuit. Values are those of one block."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from controller.config.schema import Amperes, Model, Unit

_Slope = Annotated[float, Unit("V", 0.01, 10)]


class Diffusion(Model):
    depth_s: Annotated[float, Unit("s", 0, 1e6)] = Field(
        alias="depth", description="The surface runs ahead of the bulk by this long at the present current."
    )
    time_s: Annotated[float, Unit("s", 1, 1e7)] = Field(alias="time", description="Its time constant.")


class Kinetics(Model):
    capacity_Ah: Annotated[float, Unit("Ah", 1e-4, 1e5)] = Field(
        alias="capacity", description="At a vanishing current; the simulated SOC is a share of this."
    )
    diffusion: tuple[Diffusion, ...] = Field(max_length=2, description="Up to two modes.")
    knee_V: Annotated[float, Unit("V", 0.01, 50)] = Field(
        alias="knee", description="How far below `ocv` an empty surface is."
    )
    acceptance_A: Amperes = Field(alias="acceptance", description="The most that an empty block can store.")
    saturation_V: _Slope = Field(alias="saturation", description="The polarisation that gives 63 % of it.")
    transfer_Ohm: Annotated[float, Unit("Ohm", 1e-6, 100)] = Field(
        alias="transfer", description="Of the reaction, in discharge."
    )
    double_layer_F: Annotated[float, Unit("F", 1e-3, 1e7)] = Field(
        alias="double_layer", description="Holds the polarisation."
    )
    gassing_A: Amperes = Field(alias="gassing", description="The current lost to gas at `gassing_voltage`.")
    gassing_V: Annotated[float, Unit("V", 0.1, 100)] = Field(
        alias="gassing_voltage", description="Where `gassing` is stated."
    )
    gassing_slope_V: _Slope = Field(alias="gassing_slope", description="Raises the gassing e-fold.")
