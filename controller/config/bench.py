"""The bench file: the loop, the power stage, its sensors and its limits."""

from __future__ import annotations

import os
from typing import Annotated, Self

from pydantic import Field, model_validator

from controller.config.balancing import Balancing
from controller.config.control import Control
from controller.config.drives import check_drives
from controller.config.estimator import EstimatorSettings
from controller.config.instruments import RIG_VARIABLE, Instruments
from controller.config.mismatch import Mismatch
from controller.config.monitor import Monitor
from controller.config.protection import Interlock, Protection
from controller.config.stage import Discharger, Stage
from controller.config.wiring import Hardware
from controller.parsing.refusal import Refusal
from controller.parsing.schema import (
    Auto,
    Celsius,
    Count,
    FileModel,
    Model,
    Range,
    Text,
    TripLimits,
    Unit,
    Volts,
    defaults,
)
from controller.parsing.units import format_quantity

MAX_SPIN_SHARE = 0.6  # of a period
_DECAY_TIME_CONSTANTS = 10  # after these, 0.005 % of a current is left

FilterTime = Annotated[float, Unit("s", 0, 60)]


class LoopSettings(Model):
    rate_Hz: Annotated[float, Unit("Hz", 10, 200e3)] = Field(
        5000.0, alias="rate", description="The rate of the control loop's ticks."
    )
    supervisor_rate_Hz: Annotated[float, Unit("Hz", 5, 1000)] = Field(
        10.0, alias="supervisor_rate", description="The rate of the supervisor's passes."
    )
    filter_s: FilterTime = Field(
        0.1,
        alias="filter",
        description="The time constant of the filter on the voltage and current that end conditions read.",
    )
    settle_s: Annotated[float, Unit("s", 0, 10)] = Field(
        0.005, alias="settle", description="Time for the current to reach a new set-point."
    )
    max_stall_s: Annotated[float, Unit("s", 1e-5, 0.4)] = Field(
        0.2,
        alias="max_stall",
        description="The longest run of missed periods that does not trip. On hardware the default is 4 ms.",
    )
    priority: Count = Field(80, ge=0, le=99, description="SCHED_FIFO priority; 0 for an ordinary thread.")
    cpu: Auto[Annotated[Count, Field(ge=0, le=1023)]] = Field(
        None, description="The loop's core. `auto` is the last isolated one, or else the last."
    )
    spin_s: Auto[Annotated[float, Unit("s", 0, 0.1)]] = Field(
        None,
        alias="spin",
        description="The busy wait before each deadline, at most 60 % of a period. `auto` follows the "
        "measured wake-up latency.",
    )
    require_realtime: bool = Field(True, description="Refuse a hardware run without real-time rights.")

    @property
    def needs_realtime_rights(self) -> bool:
        """Under `picycler rig` nothing real is driven, so any user may rehearse a hardware run."""
        return self.require_realtime and RIG_VARIABLE not in os.environ

    @model_validator(mode="after")
    def _times_fit_the_period(self) -> Self:
        longest_s = MAX_SPIN_SHARE / self.rate_Hz
        if self.spin_s is not None and self.spin_s > longest_s * (1 + 1e-9):
            raise Refusal(
                "the kernel throttles a real-time thread that spins for most of its period",
                f"At {format_quantity(self.rate_Hz, 'Hz')}, spin for {longest_s * 1e6:.4g} us at most.",
                ("spin",),
            )
        if self.supervisor_rate_Hz > self.rate_Hz:
            raise Refusal("the supervisor cannot run faster than the loop", "Lower it.", ("supervisor_rate",))
        return self


class Sensor(Model):
    bits: Count = Field(ge=4, le=32, description="The resolution over the whole range, in bits.")
    filter_Hz: Annotated[float, Unit("Hz", 1, 10e6)] = Field(
        alias="filter", description="The corner frequency of the first-order filter before the ADC."
    )


class CurrentSensor(Sensor):
    range: Range[Annotated[float, Unit("A", -1e4, 1e4)]] = Field(description="Lowest and highest reading.")
    noise: Annotated[float, Unit("A", 0, 100)] = Field(description="RMS noise of one sample.")


class VoltageSensor(Sensor):
    range: Range[Volts] = Field(description="Lowest and highest reading.")
    noise: Annotated[float, Unit("V", 0, 10)] = Field(description="RMS noise of one sample.")


def resolution(sensor: CurrentSensor | VoltageSensor) -> float:
    """One step of the ADC, in the sensor's unit."""
    return (sensor.range[1] - sensor.range[0]) / (1 << sensor.bits)


class Sensors(Model):
    current: CurrentSensor = Field(description="The sensor of the stage's current.")
    voltage: VoltageSensor = Field(description="The sensor of the cell's voltage, on the sense leads.")
    terminal: VoltageSensor = Field(description="The sensor of the converter's output voltage.")
    bus: VoltageSensor = Field(description="The sensor of the supply voltage.")


class Headroom(Model):
    voltage_V: Annotated[float, Unit("V", 0.001, 1)] = Field(
        0.03,
        alias="voltage",
        description="The least distance between a voltage set-point and a limit, for each cell.",
    )
    current: Annotated[float, Unit("%", 0, 0.5)] = Field(
        0.05, description="The least distance between a current set-point and a limit."
    )


class Bench(FileModel):
    cell: Text = Field("nmc", description="The default cell: a preset, or a path relative to this file.")
    cells: Count = Field(1, ge=1, le=24, description="Cells in series.")
    parallel: Count = Field(
        1,
        ge=1,
        le=100,
        description="The number of equal cells in parallel, which are treated as one larger cell.",
    )
    scalable: bool = Field(
        False, description="Whether `--set cells=N` also raises the simulated bench's voltages to fit."
    )
    taps: bool = Field(False, description="Whether the bench measures each cell's voltage.")
    loop: LoopSettings = Field(
        default_factory=defaults(LoopSettings),
        description="The timing of the control loop and the supervisor.",
    )
    control: Control = Field(default_factory=defaults(Control), description="The control law and its gains.")
    stage: Stage = Field(description="The power stage.")
    discharger: Discharger | None = Field(None, description="A second stage, which takes the discharges.")
    sensors: Sensors = Field(description="The sensors that the control loop reads.")
    limits: TripLimits = Field(
        description="The bench's safety limits. Crossing one trips the bench. Voltages are those of the whole"
        " string."
    )
    headroom: Headroom = Field(
        default_factory=defaults(Headroom),
        description="Margins between set-points and limits.",
    )
    protection: Protection = Field(
        default_factory=defaults(Protection),
        description="Settings of the protection's checks. None of them turns a check off.",
    )
    estimator: EstimatorSettings = Field(
        default_factory=defaults(EstimatorSettings), description="How the state of charge is estimated."
    )
    balancing: Balancing = Field(
        default_factory=defaults(Balancing), description="How cells in series are balanced."
    )
    mismatch: Mismatch = Field(
        default_factory=defaults(Mismatch), description="How the simulated cells differ."
    )
    interlock: Interlock = Field(
        default_factory=defaults(Interlock),
        description="A description of the external circuit that turns the gates off. It does not set that circuit.",
    )
    ambient_degC: Celsius = Field(
        25.0,
        alias="ambient",
        description="Temperature around the simulated cell, as in `--set ambient=0degC`.",
    )
    hardware: Hardware | None = Field(None, description="The wiring of a converter to a Pi.")
    instruments: Instruments | None = Field(
        None, description="Bought instruments. With neither this nor `hardware`, the bench is only simulated."
    )

    monitor: Monitor | None = Field(
        None, description="The settings of a bench that only measures. The stage `monitor` requires them."
    )

    @property
    def has_thermometer(self) -> bool:
        if self.monitor and self.monitor.wiring:
            return bool(self.monitor.wiring.temperature)
        return self.instruments is None or bool(self.instruments.thermometer)

    @property
    def bus_window_V(self) -> tuple[float, float]:
        """The allowed bus voltage. The bus of a supply is its own output, which is 0 V while it is off."""
        bus_V, tolerance = self.stage.bus_V, self.protection.bus_tolerance
        lowest_V = -bus_V * tolerance if self.stage.capabilities.supplies_load else bus_V * (1 - tolerance)
        return lowest_V, bus_V * (1 + tolerance)

    @property
    def has_two_stages(self) -> bool:
        """Whether a second stage takes the discharges. With reversing relays, each direction is a stage."""
        return bool(self.discharger) or self.stage.capabilities.reverses_by_relays

    @property
    def regulates_discharge(self) -> bool:
        """Whether a discharge can be given a current. A switched resistor takes what it takes."""
        is_resistor = self.discharger and not self.discharger.kind.regulates_current
        return bool(self.stage.discharge_current_A) and not is_resistor

    @property
    def drives(self) -> int:
        """The number of outputs that drive the stages."""
        if self.discharger:
            return 1 + self.discharger.drives
        return 2 if self.has_two_stages else 1

    @model_validator(mode="after")
    def _pack_keys_agree(self) -> Self:
        if self.balancing.bleed_Ohm and not self.taps:
            raise Refusal("balancing needs each cell's voltage", "Add `taps: true`.", ("balancing", "bleed"))
        for key, given in self.mismatch:
            if len(given) not in (1, self.cells):
                raise Refusal(
                    f"{len(given)} values for {self.cells} cells", "Give one, or one each.", ("mismatch", key)
                )
        if min(min(shares[:2]) for shares in self.mismatch.each(self.cells)) < 0.01:
            raise Refusal("a cell would have no capacity or resistance", "Lower the spread.", ("mismatch",))
        return self

    @model_validator(mode="after")
    def _something_discharges(self) -> Self:
        if (
            self.stage.capabilities.blocks_reverse_current
            and self.stage.discharge_current_A
            and not self.discharger
        ):
            raise Refusal(
                f"a {self.stage.type} stage cannot discharge",
                "Make this 0 A, or add a `discharger`.",
                ("stage", "discharge_current"),
            )
        return self

    @model_validator(mode="after")
    def _relays_switch_no_current(self) -> Self:
        if not self.stage.capabilities.reverses_by_relays:
            return self
        if self.discharger:
            raise Refusal("a linear source discharges through its relays", "Remove this.", ("discharger",))
        shortest_s = _DECAY_TIME_CONSTANTS * self.stage.time_constant_s
        if self.loop.settle_s < shortest_s * (1 - 1e-9):
            raise Refusal(
                "the relays would reverse before the current has died away",
                f"Make `loop.settle` at least {format_quantity(shortest_s, 's')}.",
                ("loop", "settle"),
            )
        return self

    @model_validator(mode="after")
    def _instruments_fit(self) -> Self:
        if (instruments := self.instruments) is None:
            return self
        if not self.stage.capabilities.regulates_itself:
            raise Refusal(
                f"instruments are no {self.stage.type} stage", "Write `type: instruments`.", ("stage", "type")
            )
        for key, cause in (
            ("hardware", "instruments take the place of a converter's wiring"),
            ("discharger", "the instruments' `load` takes the discharges"),
            ("taps", "instruments measure only the whole string"),
        ):
            if getattr(self, key):
                raise Refusal(cause, "Remove this.", (key,))
        for verb, role, instrument, rating_A in (
            ("charge", "supply", instruments.supply, self.stage.charge_current_A),
            ("discharge", "load", instruments.load, self.stage.discharge_current_A),
        ):
            if rating_A and not (instrument or instruments.smu):
                raise Refusal(
                    f"no instrument of this bench can {verb}",
                    f"Make this 0 A, or add `instruments.{role}`.",
                    ("stage", f"{verb}_current"),
                )
        return self

    @model_validator(mode="after")
    def _monitor_fits(self) -> Self:
        if self.stage.capabilities.only_measures != bool(self.monitor):
            raise Refusal(
                "`monitor` and the stage `monitor` go together",
                "Start with `extends: monitor`.",
                ("stage", "type"),
            )
        if self.monitor is None:
            return self
        for key in ("hardware", "discharger", "taps"):
            if getattr(self, key):
                raise Refusal(f"a bench that only measures has no `{key}`", "Remove this.", (key,))
        for name, limit, unit in (
            ("voltage", self.limits.voltage_V[1], "V"),
            ("charger", self.limits.charge_current_A, "A"),
            ("load", self.limits.discharge_current_A, "A"),
        ):
            if self.monitor.wiring and (highest := self.monitor.wiring.highest(name)) <= limit:
                raise Refusal(
                    f"as wired, `{name}` reads up to {highest:.4g} {unit}, so it cannot see the limit of "
                    f"{format_quantity(limit, unit)}",
                    "Correct its `scale`, or lower the bench's `limits`.",
                    ("monitor", "wiring", name),
                )
        return self

    @model_validator(mode="after")
    def _wiring_fits(self) -> Self:
        if self.hardware is None:
            return self
        for name in self.hardware.adc.inputs:
            (low, high), stated = self.hardware.adc.signal_range(name), getattr(self.sensors, name).range
            if stated[0] < low - 1e-6 or stated[1] > high + 1e-6:
                raise Refusal(
                    f"as wired, `{name}` reads {low:.4g} to {high:.4g}, less than `sensors.{name}.range`",
                    "Correct the one that is wrong: a saturated input would hide a crossed limit.",
                    ("hardware", "adc", name),
                )
        for key, needed in (("outputs", self.drives), ("enables", 1 + self.has_two_stages)):
            if len(getattr(self.hardware, key)) != needed:
                raise Refusal(f"this bench's stages need {needed} of these", at=("hardware", key))
        check_drives(self.stage, self.discharger, self.hardware)
        if self.taps and not self.hardware.monitor:
            raise Refusal("nothing is wired to the taps", "Add `hardware.monitor`.", ("taps",))
        if len(self.hardware.bleed_relays) not in (0, self.cells):
            raise Refusal(f"{self.cells} cells need as many relays", at=("hardware", "bleed_relays"))
        return self

    @model_validator(mode="after")
    def _sensors_see_the_limits(self) -> Self:
        """A saturated sensor would never show that a limit was crossed."""
        limits, sensors = self.limits, self.sensors
        for key, values, name, (low, high), unit in (
            ("voltage", limits.voltage_V, "voltage", sensors.voltage.range, "V"),
            ("voltage", limits.voltage_V, "terminal", sensors.terminal.range, "V"),
            ("charge_current", [limits.charge_current_A], "current", sensors.current.range, "A"),
            ("discharge_current", [-limits.discharge_current_A], "current", sensors.current.range, "A"),
        ):
            for value in values:
                if not low < value < high:
                    raise Refusal(
                        f"the {name} sensor cannot see a limit of {format_quantity(value, unit)}: "
                        f"it reads {format_quantity(low, unit)} to {format_quantity(high, unit)}",
                        f"Keep `limits.{key}` inside `sensors.{name}.range`.",
                        ("limits", key),
                    )
        if not sensors.bus.range[0] < self.stage.bus_V < sensors.bus.range[1]:
            raise Refusal(
                f"the bus sensor cannot read {format_quantity(self.stage.bus_V, 'V')}",
                "Keep `stage.bus` inside `sensors.bus.range`.",
                ("stage", "bus"),
            )
        return self
