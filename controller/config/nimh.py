"""What a `nimh` model adds to the equivalent circuit. The equations are in csrc/plant/nimh.h."""

from typing import Annotated

from pydantic import Field

from controller.parsing.schema import Model, Unit


class NimhCharging(Model):
    """Voltages are those of the cell or block that the file describes."""

    oxygen_soc: Annotated[float, Unit("%", 0.005, 0.2)] = Field(
        0.03,
        alias="oxygen",
        description="The distance below full charge at which 37 % of the current makes oxygen and heat.",
    )
    V_per_K: Annotated[float, Unit("V/K", -1, 0)] = Field(
        -0.003,
        alias="temperature_coefficient",
        description="The change of the charging voltage with temperature, which causes the -dV.",
    )
    false_peak_V: Annotated[float, Unit("V", 0, 10)] = Field(
        0.1, alias="false_peak", description="The extra voltage of an empty cell, as its charge begins."
    )
    false_peak_soc: Annotated[float, Unit("%", 0.001, 0.2)] = Field(
        0.01, alias="false_peak_charge", description="The charge over which the false peak fades by 63 %."
    )
