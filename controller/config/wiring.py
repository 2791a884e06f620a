"""The bench file's `hardware`: which chip, channel and pin carries each signal. Pins are BCM GPIO numbers."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from controller.config.adcs import ADCS, AdcChip
from controller.parsing.refusal import KeyPath, Refusal, quote, suggest
from controller.parsing.schema import Auto, Choice, Count, Model, Text, Typed, Unit

Pin = Annotated[Count, Field(ge=2, le=27)]
SpiSpeed = Annotated[float, Unit("Hz", 10e3, 25e6)]
PinVolts = Annotated[float, Unit("V", -5.5, 5.5)]
Reference = Annotated[float, Unit("V", 0.25, 5.5)]

# Bus numbers differ between boards and pins do not, so a device is named by its chip-select pin.
# Each bus is its MISO, MOSI and SCLK.
SPI_BUSES = {8: (9, 10, 11), 7: (9, 10, 11), 4: (5, 6, 7), 18: (19, 20, 21)}
Select = Literal[8, 7, 4, 18]
PWM_PINS = (12, 13, 14, 15, 18, 19)
CELLS_PER_MONITOR = 12
DAC_CHANNELS = {"mcp4922": "ab", "dac128s085": "abcdefgh"}
_LAST_CHANNEL = 7
_RESELECT_S = 10e-6  # the kernel's pause between two frames of a message


def _registered_adc(name: object) -> object:
    if not isinstance(name, str) or name not in ADCS:
        raise Refusal(f"{quote(name)} is not a known `chip`", suggest(name, ADCS.names()))
    return name


AdcName = Annotated[str, BeforeValidator(_registered_adc), Typed(lambda own: {"enum": ADCS.names()} | own)]


class Input(Model):
    """signal = scale (pin voltage - zero)"""

    channel: Count = Field(ge=0, le=_LAST_CHANNEL, description="The ADC channel of this input.")
    zero_V: PinVolts = Field(
        0.0, alias="zero", description="The voltage at the ADC's pin when the signal is zero."
    )
    gain: Literal[1, 2, 4, 8, 16, 32, 64, 128] = Field(
        1, description="The gain of the ADS131M04's own amplifier."
    )


class CurrentInput(Input):
    scale: Annotated[float, Unit("A/V", -1e6, 1e6)] = Field(description="Amperes for each volt at the pin.")


class VoltageInput(Input):
    scale: Annotated[float, Unit("V/V", -1e4, 1e4)] = Field(description="Volts for each volt at the pin.")


class Witness(Model):
    """A spare channel at a known voltage. Without it, MISO stuck low reads as a valid 0."""

    channel: Count = Field(ge=0, le=_LAST_CHANNEL, description="The ADC channel of the spare input.")
    voltage_V: Annotated[float, Unit("V", 0.1, 5.5)] = Field(
        alias="voltage", description="The known voltage at that channel's pin."
    )


class Adc(Model):
    chip: Choice[AdcName] = Field(description="The ADC's part number.")
    select: Select = Field(8, description="The ADC's chip-select pin, which also names the SPI bus.")
    speed_Hz: SpiSpeed = Field(alias="speed", description="The frequency of the SPI clock.")
    clock_Hz: Annotated[float, Unit("Hz", 0.3e6, 8.4e6)] = Field(
        8.192e6, alias="clock", description="The frequency at the ADS131M04's CLKIN pin."
    )
    reference_V: Reference = Field(3.3, alias="reference", description="An MCP's reference voltage.")
    witness: Witness | None = Field(
        None,
        description="A spare input at a known voltage, which shows that the ADC works. An MCP requires it.",
    )
    current: CurrentInput = Field(description="The input for the stage's current.")
    voltage: VoltageInput = Field(description="The input for the cell's voltage, from the sense leads.")
    terminal: VoltageInput = Field(description="The input for the converter's output voltage.")
    bus: VoltageInput = Field(description="The input for the supply voltage.")

    @property
    def inputs(self) -> dict[str, CurrentInput | VoltageInput]:
        """The inputs by name, in the order in which the tick has them."""
        return {"current": self.current, "voltage": self.voltage, "terminal": self.terminal, "bus": self.bus}

    @property
    def spec(self) -> AdcChip:
        """What the chip declares about itself."""
        return ADCS[self.chip]

    @property
    def runs_free(self) -> bool:
        """Whether the chip converts all channels at once, on its own clock."""
        return self.spec.frame_clocks is None

    @property
    def skew_s(self) -> float:
        """How long after the current the voltage is converted."""
        frame_clocks = self.spec.frame_clocks
        return 0.0 if frame_clocks is None else frame_clocks / self.speed_Hz + _RESELECT_S

    def sample_ages_s(self, loop_rate_Hz: float, is_older: bool) -> dict[str, float] | None:
        """How old each input's sample is at the end of the SPI message, if the chip declares that."""
        if not self.runs_free:
            frames = len(self.inputs) + self.spec.needs_witness
            return {name: (frames - k) * self.skew_s - _RESELECT_S for k, name in enumerate(self.inputs)}
        if self.spec.sample_age_s is None:
            return None
        age_s = self.spec.sample_age_s(self.clock_Hz, self.speed_Hz, loop_rate_Hz, is_older)
        return dict.fromkeys(self.inputs, age_s)

    def pin_range_V(self, adc_input: Input) -> tuple[float, float]:
        low_V, high_V = self.spec.range_V or (0.0, self.reference_V)
        return low_V / adc_input.gain, high_V / adc_input.gain

    def signal_range(self, name: str) -> tuple[float, float]:
        adc_input = self.inputs[name]
        low, high = sorted(
            adc_input.scale * (pin_V - adc_input.zero_V) for pin_V in self.pin_range_V(adc_input)
        )
        return low, high

    @model_validator(mode="after")
    def _fits_the_chip(self) -> Self:
        self._check_witness()
        if self.speed_Hz > self.spec.fastest_Hz:
            raise Refusal(
                f"the {self.chip} runs at {self.spec.fastest_Hz / 1e6:g} MHz at most", at=("speed",)
            )
        self._check_channels()
        self._check_scales_and_gains()
        return self

    def _check_witness(self) -> None:
        spec = self.spec
        if spec.needs_witness and not self.witness:
            example = f"witness: {{channel: {min(spec.channels - 1, _LAST_CHANNEL)}, voltage: 1.65 V}}"
            raise Refusal(
                f"{spec.family} has no checksum, so it needs a `witness`",
                f"Wire a spare channel to a known voltage: `{example}`.",
            )
        highest_V = spec.range_V[1] if spec.range_V else self.reference_V
        if self.witness and not (spec.needs_witness and self.witness.voltage_V < 0.95 * highest_V):
            families = dict.fromkeys(ADCS[name].family for name in ADCS.names() if ADCS[name].needs_witness)
            raise Refusal(
                f"a witness is for {' or '.join(families)}, and below its reference", at=("witness",)
            )

    def _check_channels(self) -> None:
        channels = {name: adc_input.channel for name, adc_input in self.inputs.items()}
        if self.witness:
            channels["witness"] = self.witness.channel
        used: dict[int, str] = {}
        for name, channel in channels.items():
            if channel >= self.spec.channels or channel in used:
                cause = f"is taken by `{used[channel]}`" if channel in used else f"is not on the {self.chip}"
                raise Refusal(f"channel {channel} {cause}", "Choose another.", (name, "channel"))
            used[channel] = name

    def _check_scales_and_gains(self) -> None:
        family, gains = self.spec.family, self.spec.gains
        for name, adc_input in self.inputs.items():
            if not adc_input.scale:
                raise Refusal("a `scale` cannot be 0", at=(name,))
            if adc_input.gain in gains:
                continue
            if gains == (1,):
                raise Refusal(f"{family} has no `gain`", at=(name,))
            hint = f"Use {', '.join(map(str, gains))}."
            raise Refusal(f"{family} has no `gain` of {adc_input.gain}", hint, (name, "gain"))


class Output(Model):
    driver: Choice[Literal["pwm", "pigpio", "mcp4922", "dac128s085"]] = Field(
        "pwm", description="The kind of output. `pwm` is the kernel's PWM driver."
    )
    pin: Pin = Field(description="The PWM pin, or a DAC's chip select.")
    channel: Choice[Literal["a", "b", "c", "d", "e", "f", "g", "h"]] = Field(
        "a", description="The DAC's channel. Its full scale is duty 1, unless it drives a modulator."
    )
    speed_Hz: Annotated[float, Unit("Hz", 10e3, 20e6)] = Field(
        10e6, alias="speed", description="A DAC's SPI clock."
    )
    to_modulator_V: Annotated[float, Unit("V", 0.1, 20)] | None = Field(
        None,
        alias="to_modulator",
        description="The voltage at the input of `stage.modulator` while this DAC or filtered PWM is at full scale.",
    )

    @property
    def is_dac(self) -> bool:
        return self.driver in DAC_CHANNELS

    @property
    def channel_number(self) -> int:
        return ord(self.channel) - ord("a")

    @model_validator(mode="after")
    def _pin_suits_the_driver(self) -> Self:
        usable = tuple(SPI_BUSES) if self.is_dac else PWM_PINS
        if self.pin not in usable:
            what = "chip select" if self.is_dac else "hardware PWM"
            raise Refusal(f"GPIO {self.pin} has no {what}", f"Use {', '.join(map(str, usable))}.", ("pin",))
        if self.is_dac and self.channel not in (channels := DAC_CHANNELS[self.driver]):
            raise Refusal(f"the {self.driver} has channels a to {channels[-1]}", "Choose one.", ("channel",))
        return self


class Thermometer(Model):
    sensor: Choice[Literal["ds18b20", "ntc"]] = Field(description="The kind of thermometer.")
    pin: Pin | None = Field(None, description="A DS18B20's one-wire pin; an MCP's chip select for an NTC.")
    id: Auto[Text] = Field(
        None, description="A DS18B20's ID, which begins with `28-`. `auto` takes the only one on the bus."
    )
    chip: Choice[Literal["mcp3008", "mcp3208", "ltc6811"]] = Field(
        "mcp3008", description="The chip that reads an NTC."
    )
    channel: Count = Field(
        0, ge=0, le=7, description="The MCP's channel, or the first LTC6811's GPIO 1 to 5."
    )
    r25_Ohm: Annotated[float, Unit("Ohm", 10, 1e6)] = Field(
        10e3, alias="r25", description="The NTC's resistance at 25 °C."
    )
    beta_K: Annotated[float, Unit("K", 1000, 6000)] = Field(
        3435.0, alias="beta", description="The NTC's B value."
    )
    series_Ohm: Annotated[float, Unit("Ohm", 10, 1e6)] = Field(
        10e3,
        alias="series",
        description="The resistor from the ADC's reference to the NTC, whose other end is at ground.",
    )

    @property
    def is_on_monitor(self) -> bool:
        return self.sensor == "ntc" and self.chip == "ltc6811"

    @model_validator(mode="after")
    def _is_wired(self) -> Self:
        if self.is_on_monitor and not 1 <= self.channel <= 5:
            raise Refusal("the LTC6811 has GPIO 1 to 5", "Set `channel` to one of them.", ("channel",))
        if not self.is_on_monitor and self.pin is None:
            raise Refusal("`pin` is missing", "Add the sensor's GPIO number.")
        if self.sensor == "ntc" and not self.is_on_monitor and self.pin not in SPI_BUSES:
            raise Refusal(f"GPIO {self.pin} has no chip select", "Use 18 or 4.", ("pin",))
        return self


class CellMonitor(Model):
    """A daisy chain of as many chips as the cells need. Cell 1 is C0 to C1 of the nearest chip."""

    chip: Choice[Literal["ltc6811"]] = Field(
        "ltc6811", description="The chip that measures and bleeds each cell."
    )
    select: Select = Field(
        18, description="The monitor's chip-select pin, on another SPI bus than the control loop's."
    )
    speed_Hz: Annotated[float, Unit("Hz", 10e3, 1e6)] = Field(
        500e3, alias="speed", description="The frequency of the SPI clock."
    )


class SinkThermometer(Model):
    """An NTC to ground, under a series resistor from the converter's reference."""

    channel: Count = Field(ge=0, le=_LAST_CHANNEL, description="The thermometer's channel on the legs' ADC.")
    r25_Ohm: Annotated[float, Unit("Ohm", 10, 1e6)] = Field(
        10e3, alias="r25", description="The NTC's resistance at 25 °C."
    )
    beta_K: Annotated[float, Unit("K", 1000, 6000)] = Field(
        3435.0, alias="beta", description="The NTC's B value."
    )
    series_Ohm: Annotated[float, Unit("Ohm", 10, 1e6)] = Field(
        10e3,
        alias="series",
        description="The resistor from the ADC's reference to the NTC, whose other end is at ground.",
    )


class LegSensing(Model):
    """A second ADC for a linear load. Each tick reads one of its channels, in turn."""

    chip: Choice[Literal["mcp3208"]] = Field("mcp3208", description="The chip that reads the legs' shunts.")
    select: Select = Field(18, description="That chip's chip-select pin.")
    speed_Hz: Annotated[float, Unit("Hz", 100e3, 2e6)] = Field(
        1e6, alias="speed", description="The frequency of the SPI clock."
    )
    reference_V: Reference = Field(3.3, alias="reference", description="That chip's reference voltage.")
    channels: tuple[Annotated[Count, Field(ge=0, le=_LAST_CHANNEL)], ...] = Field(
        min_length=1,
        max_length=4,
        description="The ADC channel of each leg, in the order of the legs' outputs.",
    )
    scale: Annotated[float, Unit("A/V", 1e-3, 1e6)] = Field(description="A leg's amperes for each volt.")
    heat_sink: SinkThermometer = Field(description="The thermometer on the heat sink.")
    witness: Witness = Field(description="A spare channel at a known voltage.")

    @model_validator(mode="after")
    def _fits_the_chip(self) -> Self:
        used = [*self.channels, self.heat_sink.channel, self.witness.channel]
        if twice := [channel for channel in used if used.count(channel) > 1]:
            raise Refusal(f"channel {twice[0]} is used twice", "Choose another.", ("channels",))
        if self.witness.voltage_V > 0.95 * self.reference_V:
            raise Refusal("a witness must be below the reference", "Lower it.", ("witness",))
        return self


class Hardware(Model):
    adc: Adc = Field(description="The ADC that the control loop reads on every tick.")
    outputs: tuple[Output, ...] = Field(
        min_length=1,
        max_length=6,
        description="The PWM or DAC outputs: one for each stage, or for each leg of a load.",
    )
    enables: tuple[Pin, ...] = Field(
        min_length=1,
        max_length=3,
        description="The enable pins, one for each stage. High turns the stage on.",
    )
    heartbeat: Pin = Field(description="The pin that healthy ticks toggle, for the interlock.")
    temperature: tuple[Thermometer, ...] = Field(
        min_length=1, max_length=8, description="The thermometers on the cells. The highest reading counts."
    )
    monitor: CellMonitor | None = Field(None, description="The cell monitor, for cells in series.")
    legs: LegSensing | None = Field(
        None, description="The ADC that measures a linear load's legs and its heat sink."
    )
    contactor: Pin | None = Field(
        None,
        description="The contactor's pin. It goes high to close it, once the checks before power have passed.",
    )
    bleed_relays: tuple[Pin, ...] = Field(
        (), description="The pins of bleed relays, one for each cell, in place of the monitor's switches."
    )
    fan: Pin | None = Field(None, description="The fan's pin, which is high during a run.")
    stop_button: Pin | None = Field(
        None,
        description="The pin of a normally closed stop button to ground. A broken wire also stops the run.",
    )
    calibration: Auto[Text] = Field(
        None,
        description="The calibration file. `auto` is the one that `picycler calibrate` saves for this bench.",
    )

    @model_validator(mode="before")
    @classmethod
    def _without_unset_polarity(cls, data: object) -> object:
        """Drop `polarity: null`, which older run folders have and nothing reads."""
        if not isinstance(data, dict):
            return data
        return {key: value for key, value in data.items() if (key, value) != ("polarity", None)}

    @model_validator(mode="after")
    def _has_no_conflicts(self) -> Self:
        loop_buses = {SPI_BUSES[select] for _, select, is_slow in self.spi_devices() if not is_slow}
        for path, select, is_slow in self.spi_devices():
            if is_slow and SPI_BUSES[select] in loop_buses:
                raise Refusal(
                    "this slow device is on the loop's SPI bus, where each transfer would delay a tick",
                    "Move it to another bus: chip select 18 or 4.",
                    path,
                )
        owners: dict[int, str] = {}
        for path, pin, use in self.pins():
            if owners.setdefault(pin, use) != use:
                raise Refusal(f"GPIO {pin} is used for {use}, and for {owners[pin]}", "Move one.", path)
        dac_channels = [(output.pin, output.channel) for output in self.outputs if output.is_dac]
        if len(set(dac_channels)) < len(dac_channels):
            raise Refusal("two outputs share a channel of a DAC", "Move one.", ("outputs",))
        dacs = {(output.pin, output.driver) for output in self.outputs if output.is_dac}
        if len(dacs) > len(dict(dacs)):
            raise Refusal("two kinds of DAC share a chip select", "Move one.", ("outputs",))
        for index, pin in enumerate(self.enables):
            if pin <= 8:
                raise Refusal(f"GPIO {pin} is pulled high at boot", "Use 9 to 27.", ("enables", index))
        if not self.monitor and any(thermometer.is_on_monitor for thermometer in self.temperature):
            raise Refusal("an NTC is on the LTC6811, but there is no `monitor`", at=("temperature",))
        return self

    def spi_devices(self) -> Iterator[tuple[KeyPath, int, bool]]:
        """For each SPI device: its key in the file, its chip select, and whether Python drives it."""
        yield ("adc", "select"), self.adc.select, False
        for index, output in enumerate(self.outputs):
            if output.is_dac:
                yield ("outputs", index, "pin"), output.pin, False
        if self.legs:
            yield ("legs", "select"), self.legs.select, False
        if self.monitor:
            yield ("monitor", "select"), self.monitor.select, True
        for index, thermometer in enumerate(self.temperature):
            if thermometer.sensor == "ntc" and thermometer.pin and not thermometer.is_on_monitor:
                yield ("temperature", index, "pin"), thermometer.pin, True

    def pins(self) -> Iterator[tuple[KeyPath, int, str]]:
        """Each pin with its key and its use. A pin may appear twice only for the same use."""
        for path, select, _ in self.spi_devices():
            yield path, select, f"the chip select of `{path[0]}`"
            for pin in SPI_BUSES[select]:
                yield path, pin, f"the SPI bus on {', '.join(map(str, SPI_BUSES[select]))}"
        for index, output in enumerate(self.outputs):
            if not output.is_dac:
                yield ("outputs", index, "pin"), output.pin, f"output {index + 1}"
        for index, thermometer in enumerate(self.temperature):
            if thermometer.sensor == "ds18b20" and thermometer.pin:
                yield ("temperature", index, "pin"), thermometer.pin, "the one-wire bus"
        for key in ("enables", "bleed_relays"):
            for index, pin in enumerate(getattr(self, key)):
                yield (key, index), pin, f"item {index + 1} of `{key}`"
        for key in ("heartbeat", "contactor", "fan", "stop_button"):
            if getattr(self, key) is not None:
                yield (key,), getattr(self, key), f"`{key}`"
