"""The bench file's `monitor`: a bench that only measures, beside someone else's charger and load."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from controller.config.wiring import SPI_BUSES, Pin, PinVolts, Reference, Select, Thermometer
from controller.parsing.refusal import KeyPath, Refusal
from controller.parsing.schema import Auto, Choice, Count, Model, Unit

I2C_BUS, I2C_PINS = 1, (2, 3)
I2C_LINE = "dtparam=i2c_arm=on"
OFFSET_SHARE = 0.005  # of the bench's limit: a larger current is more than a sensor's offset
_ADDRESSES = {"ina228": range(0x40, 0x50), "ads1115": range(0x48, 0x4C)}
_CHANNELS = {"ina228": 1, "ads1115": 4, "mcp3008": 8, "mcp3208": 8}
_INA228_SHUNT_V, _INA228_BUS_V = 0.16384, 85.0

Address = Annotated[Count, Field(ge=0x08, le=0x77)]
BlockVolts = Annotated[float, Unit("V", 0.1, 1000)]


class MeterInput(Model):
    """signal = scale (pin voltage - zero). An INA228 gives a current by its shunt, and the voltage by VBUS."""

    chip: Choice[Literal["ina228", "ads1115", "mcp3008", "mcp3208"]] = Field(
        description="The chip that reads this input."
    )
    address: Address | None = Field(
        None,
        description="The chip's I2C address, in decimal: 0x40 is 64, and 0x48 is 72. An I2C chip requires it.",
    )
    select: Select = Field(8, description="An MCP's chip-select pin.")
    channel: Count = Field(
        0, ge=0, le=7, description="The channel of an ADS1115 or an MCP, which measures against ground."
    )
    zero_V: PinVolts = Field(
        0.0, alias="zero", description="The voltage at the chip's pin when the signal is zero."
    )
    reference_V: Reference = Field(
        3.3, alias="reference", description="An MCP's reference voltage, or an ADS1115's supply."
    )

    @property
    def is_on_i2c(self) -> bool:
        return self.chip in _ADDRESSES

    @property
    def place(self) -> str:
        """Names the chip. Inputs with the same place share it."""
        return (
            f"I2C address {self.address or 0:#04x}" if self.is_on_i2c else f"chip select GPIO {self.select}"
        )

    @model_validator(mode="after")
    def _fits_the_chip(self) -> Self:
        if (usable := _ADDRESSES.get(self.chip)) and self.address not in usable:
            raise Refusal(
                f"the {self.chip} needs an `address` from {usable[0]} to {usable[-1]}",
                f"That is {usable[0]:#x} to {usable[-1]:#x}. `i2cdetect -y 1` lists the chips.",
                ("address",),
            )
        if self.channel >= _CHANNELS[self.chip]:
            raise Refusal(
                f"channel {self.channel} is not on the {self.chip}", "Choose another.", ("channel",)
            )
        return self


class MeterCurrent(MeterInput):
    scale: Annotated[float, Unit("A/V", -1e6, 1e6)] = Field(description="Amperes for each volt at the pin.")


class MeterVoltage(MeterInput):
    scale: Annotated[float, Unit("V/V", 0.01, 1e4)] = Field(
        1.0, description="Volts for each volt at the pin."
    )


class Display(Model):
    """An HD44780 behind a PCF8574."""

    address: Address = Field(
        0x27, description="The display's I2C address, in decimal: 0x27 is 39, and 0x3f is 63."
    )
    columns: Literal[16, 20] = Field(16, description="Characters in a row.")
    rows: Literal[2, 4] = Field(2, description="The number of rows. With four, two pages show at once.")


class MonitorWiring(Model):
    voltage: MeterVoltage = Field(description="The input for the battery's voltage.")
    charger: MeterCurrent = Field(
        description="The input for the charger's current, which is positive out of the charger."
    )
    load: MeterCurrent = Field(
        description="The input for the load's current, which is positive into the load."
    )
    relay: Pin = Field(description="The pin of the load's relay. High connects the load.")
    alarm: Pin | None = Field(None, description="The pin that is high during an alarm or a fault.")
    display: Display | None = Field(
        None, description="An HD44780 character display with a PCF8574 I2C board."
    )
    next_button: Pin | None = Field(
        None, description="The pin of a normally open button to ground, which shows the next page."
    )
    mute_button: Pin | None = Field(
        None, description="The pin of a normally open button to ground, which silences the alarm."
    )
    temperature: tuple[Thermometer, ...] = Field(
        (), max_length=8, description="The thermometers on the battery. The highest reading counts."
    )

    @property
    def inputs(self) -> dict[str, MeterVoltage | MeterCurrent]:
        return {"voltage": self.voltage, "charger": self.charger, "load": self.load}

    @property
    def uses_i2c(self) -> bool:
        return bool(self.display) or any(one.is_on_i2c for one in self.inputs.values())

    @property
    def spi_selects(self) -> list[int]:
        selects: list[int] = [one.select for one in self.inputs.values() if not one.is_on_i2c]
        selects += [one.pin for one in self.temperature if one.sensor == "ntc" and one.pin]
        return list(dict.fromkeys(selects))

    def highest(self, name: str) -> float:
        """The largest value that an input can read, in its own unit."""
        one = self.inputs[name]
        if one.chip == "ina228":
            span_V = (0.0, _INA228_BUS_V) if name == "voltage" else (-_INA228_SHUNT_V, _INA228_SHUNT_V)
        else:
            span_V = (0.0, min(one.reference_V, 4.096) if one.chip == "ads1115" else one.reference_V)
        return max(one.scale * (pin_V - one.zero_V) for pin_V in span_V)

    @model_validator(mode="after")
    def _inputs_do_not_clash(self) -> Self:
        chips = {f"I2C address {self.display.address:#04x}": "display"} if self.display else {}
        channels: dict[tuple[str, int], str] = {}
        for name, one in self.inputs.items():
            if not one.scale:
                raise Refusal("a `scale` cannot be 0", at=(name, "scale"))
            if (other := chips.setdefault(one.place, one.chip)) != one.chip:
                raise Refusal(f"{one.place} is taken by the {other}", "Move one.", (name,))
            channel = -1 if (one.chip, name) == ("ina228", "voltage") else one.channel
            if (other := channels.setdefault((one.place, channel), name)) != name:
                raise Refusal(f"this input at {one.place} is taken by `{other}`", "Move one.", (name,))
        return self

    @model_validator(mode="after")
    def _pins_do_not_clash(self) -> Self:
        owners: dict[int, str] = {}
        for path, pin, use in self._pins():
            if owners.setdefault(pin, use) != use:
                raise Refusal(f"GPIO {pin} is used for {use}, and for {owners[pin]}", "Move one.", path)
        for key in ("relay", "alarm"):
            if (getattr(self, key) or 9) <= 8:
                raise Refusal(f"GPIO {getattr(self, key)} is pulled high at boot", "Use 9 to 27.", (key,))
        if any(one.is_on_monitor for one in self.temperature):
            raise Refusal("this bench has no LTC6811", "Use an MCP or a DS18B20.", ("temperature",))
        return self

    def _pins(self) -> Iterator[tuple[KeyPath, int, str]]:
        for pin in I2C_PINS if self.uses_i2c else ():
            yield (), pin, "the I2C bus"
        for select in self.spi_selects:
            yield (), select, "a chip select"
            for pin in SPI_BUSES[select]:
                yield (), pin, "an SPI bus"
        for index, one in enumerate(self.temperature):
            if one.sensor == "ds18b20" and one.pin:
                yield ("temperature", index, "pin"), one.pin, "the one-wire bus"
        for key in ("relay", "alarm", "next_button", "mute_button"):
            if getattr(self, key) is not None:
                yield (key,), getattr(self, key), f"`{key}`"


class Monitor(Model):
    disconnect_V: Auto[BlockVolts] = Field(
        None,
        alias="disconnect",
        description="The voltage of one block below which the load is disconnected. `auto` is 1 % above its "
        "`cutoff_voltage`.",
    )
    alarm_V: Auto[BlockVolts] = Field(
        None,
        alias="alarm_voltage",
        description="The voltage of one block below which `low-voltage` is raised. `auto` is 5 % above `disconnect`.",
    )
    alarm_time_s: Annotated[float, Unit("s", 0, 1e6)] = Field(
        600.0, alias="alarm_time", description="The remaining run time below which `low-time` is raised."
    )
    log_megabytes: float = Field(
        100.0,
        ge=0.1,
        le=1e6,
        description="The largest size of the logs, in MB. The oldest rows and events are dropped to stay below it.",
    )
    wiring: MonitorWiring | None = Field(
        None, description="The monitor's chips and pins. Without them, the bench is only simulated."
    )

    def levels_V(self, cutoff_V: float) -> tuple[float, float]:
        """The disconnect and the alarm of one block."""
        disconnect_V = self.disconnect_V or round(1.01 * cutoff_V, 1)
        return disconnect_V, self.alarm_V or 1.05 * disconnect_V
