"""What each channel on hardware needs of the computer, and the check that no two need the same thing."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from controller.common.manual import manual_page
from controller.config.instruments import Instruments, address_variable, canonical_address
from controller.config.pi_setup import SOCS
from controller.config.wiring import SPI_BUSES, Hardware, Thermometer
from controller.errors import InputError
from controller.lab.lab_file import Channel
from controller.parsing.refusal import KeyPath

_ONE_WIRE = "the one-wire bus"
_OWN_BUS = "Each converter needs an SPI bus to itself: chip select 8, 4 or 18."


@dataclass(frozen=True)
class Need:
    resource: str
    key: str  # of the bench, as for `set`
    remedy: str
    shared_as: str | None = None  # channels that use it as the same thing may share it


def check_resources(channels: Iterable[Channel], generation: int | None) -> None:
    """Raises at the first channel that needs what an earlier one has. `generation` is the Pi's, if this is one."""
    on_hardware = [channel for channel in channels if channel.mode == "hardware"]
    owners: dict[str, tuple[Channel, Need]] = {}
    for channel in on_hardware:
        for need in _needs(channel, generation):
            owner, first = owners.setdefault(need.resource, (channel, need))
            if owner is not channel and not (need.shared_as and need.shared_as == first.shared_as):
                raise channel.mark.error(
                    f"channel {channel.name} needs {need.resource} for `{need.key}`, "
                    f"but channel {owner.name} ({owner.mark.place}) has it for `{first.key}`",
                    f"{need.remedy} Change it in the bench file, or with this channel's `set`.",
                )
    _check_thermometers_have_ids(on_hardware)


def wiring_of(channel: Channel) -> str:
    """Stays the same for as long as the channel leads to the same cell."""
    bench, parts = channel.bench, []
    if channel.mode != "hardware":
        return "simulation"
    if bench.hardware:
        parts = [f"ADC on GPIO {bench.hardware.adc.select}", f"enable on GPIO {bench.hardware.enables[0]}"]
    if instruments := bench.instruments:
        parts = [
            f"{instruments.address_of(role)} output {one.channel}"
            for role, one in instruments.by_role.items()
        ]
    return ", ".join(parts)


def _needs(channel: Channel, generation: int | None) -> Iterator[Need]:
    bench = channel.bench
    if bench.hardware:
        yield from _converter_needs(bench.hardware, bench.name, generation)
    elif bench.instruments:
        yield from _instrument_needs(channel, bench.instruments)
    else:
        raise channel.mark.error(
            f"the bench {bench.name} has neither `hardware` nor `instruments`, so it can only be simulated",
            "Choose another `mode`, or another bench.",
        )
    for key, thermometer in _thermometers(channel):
        if thermometer.sensor == "ds18b20" and thermometer.id:
            yield Need(f"the DS18B20 {thermometer.id.lower()}", key, "Give each cell a thermometer.")
        elif thermometer.sensor == "ntc" and not thermometer.is_on_monitor:
            name = f"input {thermometer.channel} of the {thermometer.chip} on GPIO {thermometer.pin}"
            yield Need(name, key, "Give each cell a thermometer, on another `channel` of the chip.")


def _converter_needs(wiring: Hardware, bench_name: str, generation: int | None) -> Iterator[Need]:
    loop_keys = set()
    for path, select, is_slow in wiring.spi_devices():
        if not is_slow:
            loop_keys.add(path)
            yield Need(_bus_name(select), _key("hardware", path), _OWN_BUS)
    for path, pin, use in wiring.pins():
        yield _pin_need(_key("hardware", path), pin, use, is_for_loop=path in loop_keys)
    for index, output in enumerate(wiring.outputs):
        key = f"hardware.outputs.{index}"
        if output.driver == "pigpio":
            yield Need("pigpio", f"{key}.driver", "Only one process can use pigpio, so write `driver: pwm`.")
        numbers = SOCS[generation].pwm_channels if generation and output.driver != "mcp4922" else {}
        if (number := numbers.get(output.pin)) is not None:
            others = ", ".join(str(pin) for pin in numbers if numbers[pin] != number)
            yield Need(f"PWM channel {number}", f"{key}.pin", f"The other PWM channels are on GPIO {others}.")
    if wiring.calibration != "none":
        name = wiring.calibration or f"of the bench named {bench_name}"
        remedy = "Give each converter's bench its own `name`, and calibrate each."
        yield Need(f"the calibration {name}", "hardware.calibration", remedy)


def _instrument_needs(channel: Channel, instruments: Instruments) -> Iterator[Need]:
    for role in instruments.by_role:
        key = f"instruments.{role}.address"
        try:
            address = canonical_address(instruments.address_of(role))
        except InputError:
            guide = manual_page("guides/instruments.md")
            hint = f"Add `set: [{key}=...]`, or set {address_variable(role)}. See {guide}"
            raise channel.mark.error(f"channel {channel.name} has no address for its {role}", hint) from None
        yield Need(
            f"the instrument at {address}",
            key,
            "An instrument serves one channel, even with several outputs.",
        )
    for path, pin, use in instruments.pins():
        yield _pin_need(_key("instruments", path), pin, use)


def _pin_need(key: str, pin: int, use: str, *, is_for_loop: bool = False) -> Need:
    """The kernel lets processes take turns on a slow bus, and on a chip that only measures."""
    shared_as = None
    if use == _ONE_WIRE:
        shared_as = use
    elif "SPI bus" in use and not is_for_loop:
        shared_as = "a slow SPI bus"
    elif "chip select" in use and "monitor" not in key and not is_for_loop:
        shared_as = "the chip select of thermometers"
    return Need(f"GPIO {pin}", key, _OWN_BUS if "SPI bus" in use else "Wire it to a free pin.", shared_as)


def _check_thermometers_have_ids(channels: list[Channel]) -> None:
    """The kernel lists every DS18B20 in one place, whichever pin it is on."""
    found = [(c, key, one) for c in channels for key, one in _thermometers(c) if one.sensor == "ds18b20"]
    for channel, key, thermometer in found:
        if not thermometer.id and any(other is not channel for other, _, _ in found):
            raise channel.mark.error(
                f"several channels have a DS18B20, so channel {channel.name} must say which is on its cell",
                f"Give `{key}` an `id` in its bench file. The IDs are in /sys/bus/w1/devices.",
            )


def _thermometers(channel: Channel) -> list[tuple[str, Thermometer]]:
    if wiring := channel.bench.hardware:
        return [(f"hardware.temperature.{k}", one) for k, one in enumerate(wiring.temperature)]
    thermometers = channel.bench.instruments.thermometer if channel.bench.instruments else ()
    return [(f"instruments.thermometer.{k}", one) for k, one in enumerate(thermometers)]


def _bus_name(select: int) -> str:
    return f"the SPI bus on GPIO {', '.join(map(str, SPI_BUSES[select]))}"


def _key(group: str, path: KeyPath) -> str:
    return ".".join(map(str, (group, *path)))
