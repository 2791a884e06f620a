"""The bench file's `balancing`."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from controller.common.known_soc import MAX_KNOWN_SOC_STD
from controller.parsing.schema import Auto, Choice, Model, Unit

Seconds = Annotated[float, Unit("s", 0, 86400)]


class Balancing(Model):
    strategy: Choice[Literal["min-soc", "mean-soc", "voltage", "none"]] = Field(
        "min-soc", description="How the cells to bleed are chosen."
    )
    bleed_Ohm: Annotated[float, Unit("Ohm", 0.1, 1e5)] | None = Field(
        None, alias="bleed", description="Each cell's bleed resistor. Without one, nothing is balanced."
    )
    dead_band: Annotated[float, Unit("%", 0, 0.5)] = Field(
        0.005, description="The excess of SOC that a cell may have before it is bled."
    )
    voltage_band_V: Annotated[float, Unit("V", 0, 1)] = Field(
        0.01, alias="voltage_band", description="The dead band of the `voltage` strategy."
    )
    hysteresis: Annotated[float, Unit("%", 0, 0.95)] = Field(
        0.5, description="A bleed goes on until the excess is this share below the dead band."
    )
    dwell_s: Seconds = Field(10.0, alias="dwell", description="Least time between two changes of one switch.")
    min_voltage_V: Auto[Annotated[float, Unit("V", 0, 100)]] = Field(
        None,
        alias="min_voltage",
        description="The voltage below which a cell is not bled. `auto` is the cutoff voltage.",
    )
    settle_s: Seconds = Field(
        120.0,
        alias="settle",
        description="How long the SOC estimate must have run before a cell is bled on it.",
    )
    max_doubt: Annotated[float, Unit("%", 0, 1)] = Field(
        MAX_KNOWN_SOC_STD,
        description="The standard deviation of the SOC above which only clear differences are bled.",
    )
    test_every_s: Annotated[float, Unit("s", 60, 86400)] = Field(
        300.0, alias="test_every", description="The bleeding time between two tests of the bleed switches."
    )
