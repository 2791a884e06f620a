"""The bench file's settings for protection. They adjust checks; none turns one off."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from controller.parsing.schema import Amperes, Auto, Choice, Count, Model, Unit, defaults

PLAUSIBILITY_INTERVAL_S = 1e-3  # between the tick's checks


class Retry(Model):
    attempts: Count = Field(0, ge=0, le=10, description="Automatic retries in one run.")
    wait_s: Annotated[float, Unit("s", 1, 86400)] = Field(
        60.0, alias="wait", description="The time with the output off before each retry."
    )


class Protection(Model):
    sense_mismatch_V: Annotated[float, Unit("V", 0.001, 2)] = Field(
        0.04,
        alias="sense_mismatch",
        description="The allowed difference between the sense and terminal voltages, beyond the leads' drop "
        "and the noise.",
    )
    lead_tolerance: Annotated[float, Unit("%", 0, 2)] = Field(
        0.3, description="The tolerance of `stage.lead_resistance`."
    )
    bus_tolerance: Annotated[float, Unit("%", 0.01, 0.5)] = Field(
        0.2, description="How far the bus voltage may differ from `stage.bus`."
    )
    current_error_A: Auto[Amperes] = Field(
        None,
        alias="current_error",
        description="The lasting current error that trips as `no-response`. `auto` is about ten times the "
        "sensor's noise.",
    )
    temperature_rise_K_per_min: Annotated[float, Unit("K/min", 0.1, 120)] = Field(
        30.0,
        alias="temperature_rise",
        description="The fastest rise of the cell's temperature that does not trip.",
    )
    hot_margin_K: Annotated[float, Unit("K", 0.1, 50)] = Field(
        3.0, alias="hot_margin", description="How far below its temperature limit a cell counts as `hot`."
    )
    when_hot: Choice[Literal["warn", "derate"]] = Field(
        "warn",
        description="The reaction to a hot cell. `derate` lowers the current as the cell nears its limit, to "
        "10 % at the least.",
    )
    overcharge: Auto[Annotated[float, Unit("%", 0.5, 10)]] = Field(
        None,
        description="The charge put in that trips, as a share of the capacity. `auto` is 140 % for lithium "
        "and 200 % for other cells, with no limit on a bench that supplies a load.",
    )
    weak_cell: Annotated[float, Unit("%", 1.5, 20)] = Field(
        2.25,
        description="The resistance at which a cell trips as weak, as a share of the other cells' resistance.",
    )
    worst_resistance: Annotated[float, Unit("%", 1, 100)] = Field(
        15.0,
        description="The highest resistance to allow for, as a share of the cell file's. The first current is"
        " ramped for it, and 100 % means no ramp.",
    )
    retry: Retry = Field(
        default_factory=defaults(Retry), description="Automatic retries after a trip whose cause can pass."
    )


class Interlock(Model):
    """The circuit outside the computer that gates the stage."""

    timeout_s: Annotated[float, Unit("s", 1e-4, 1)] = Field(
        0.25,
        alias="timeout",
        description="Without a heartbeat edge for this long, the gates go off. On hardware the default is 5 ms.",
    )
    contactor_delay_s: Annotated[float, Unit("s", 0, 10)] = Field(
        0.15,
        alias="contactor_delay",
        description="The time that the contactor needs to close and stop bouncing.",
    )
    current_A: Auto[Amperes] = Field(
        None, alias="current", description="The comparator's level. `auto` is 120 % of the bench's limit."
    )
