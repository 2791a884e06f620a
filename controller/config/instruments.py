"""The bench file's `instruments`: a bought supply, load or source meter in place of a converter."""

from __future__ import annotations

import os
import re
import socket
from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from controller.common.manual import manual_page
from controller.config.wiring import SPI_BUSES, Pin, Thermometer
from controller.errors import InputError
from controller.parsing.refusal import KeyPath, Refusal, quote
from controller.parsing.schema import Count, Model, Text, Unit, also

Role = Literal["supply", "load", "smu"]
ROLES: tuple[Role, ...] = ("supply", "load", "smu")
EMULATED_VARIABLE = "PICYCLER_EMULATED"  # `picycler rig` sets it, so that a run is marked as not real
RIG_VARIABLE = "PICYCLER_UNDER_RIG"  # `picycler rig` sets it on any bench, also one without instruments
_LAST_PIN_HIGH_AT_BOOT = 8


def _is_emulated(address: str) -> bool:
    """With emulators, `rig` replaces the variables of all roles by their addresses."""
    emulators = (os.environ.get(address_variable(role)) for role in ROLES)
    return EMULATED_VARIABLE in os.environ and address in emulators


class Instrument(Model):
    model: Text = Field(
        min_length=1,
        description="A shipped command set, or the path of your own, relative to this file.",
    )
    address: Text | None = Field(
        None,
        description="A VISA resource; for Modbus, a serial device or `HOST:PORT`. "
        "Left out, it is `PICYCLER_SUPPLY`, `PICYCLER_LOAD` or `PICYCLER_SMU`.",
    )
    channel: Count = Field(1, ge=1, le=8, description="The output to use, on a supply that has several.")
    remote_sense: bool = Field(
        True, description="Whether sense leads go to the cell, on a model that has the input."
    )
    baud: Count | None = Field(
        None,
        ge=300,
        le=1_000_000,
        description="The baud rate of a serial link, if it is not the model's usual one.",
    )

    @property
    def is_own_file(self) -> bool:
        """Whether `model` is the path of a command-set file, and not a shipped name."""
        return "/" in self.model or self.model.lower().endswith((".yaml", ".yml"))


class Relay(Model):
    """A relay in the cell's lead. Its coil needs both pins of a Pi, so it opens when the computer stops."""

    heartbeat: Pin = Field(description="The pin that toggles while the run is healthy, for the interlock.")
    contactor: Pin = Field(
        description="The relay's pin. It goes high to close it, once the checks before power have passed."
    )


def _none_is_empty(value: object) -> object:
    if isinstance(value, list | tuple):
        return value
    if isinstance(value, dict):
        return [value]
    if isinstance(value, str) and value.strip().lower() == "none":
        return ()
    raise Refusal(
        f"expected `none` or a thermometer, found {quote(value)}",
        "Write `thermometer: none`, or `thermometer: [{sensor: ds18b20, pin: 26}]`.",
    )


Thermometers = Annotated[
    tuple[Thermometer, ...],
    Field(max_length=8),
    BeforeValidator(_none_is_empty),
    also({"const": "none"}, {"type": "object"}),
]


class Instruments(Model):
    supply: Instrument | None = Field(None, description="The power supply, which charges the cell.")
    load: Instrument | None = Field(None, description="The electronic load, which discharges the cell.")
    smu: Instrument | None = Field(None, description="A source meter, in place of a supply and a load.")
    timeout_s: Annotated[float, Unit("s", 0.05, 10)] = Field(
        1.0, alias="timeout", description="The longest wait for an instrument's reply."
    )
    shortest_step_s: Annotated[float, Unit("s", 0.1, 600)] = Field(
        2.0,
        alias="shortest_step",
        description="The time needed to program a step, read it back and measure it. A shorter step is refused.",
    )
    thermometer: Thermometers = Field(
        description="`none` to run without one, or thermometers on a Pi, as in `hardware.temperature`."
    )
    relay: Relay | None = Field(
        None, description="A relay that disconnects the cell from the instruments if the computer stops."
    )

    @property
    def by_role(self) -> dict[Role, Instrument]:
        return {role: instrument for role in ROLES if (instrument := getattr(self, role))}

    @property
    def needs_pi(self) -> bool:
        return bool(self.relay or self.thermometer)

    def address_of(self, role: Role) -> str:
        """The address in the file, or else the one in the environment."""
        variable = address_variable(role)
        if address := self.by_role[role].address or os.environ.get(variable, "").strip():
            if RIG_VARIABLE in os.environ and not _is_emulated(address):
                raise InputError(
                    f"Under `picycler rig`, the {role} at {quote(address)} would be a real instrument.\n"
                    "Give `rig` the same --bench as the command, and leave `address` out of that file."
                )
            return address
        raise InputError(
            f"The bench gives no address for its {role}.\n"
            f"Add `instruments.{role}.address` to its file, or set {variable}. "
            f"See {manual_page('guides/instruments.md')}"
        )

    @model_validator(mode="after")
    def _roles_fit_together(self) -> Self:
        if not self.by_role:
            raise Refusal("no instrument is named", "Add a `supply`, a `load` or both, or an `smu`.")
        if self.smu and len(self.by_role) > 1:
            raise Refusal(
                "a source meter both charges and discharges",
                "Remove it, or the supply and the load.",
                ("smu",),
            )
        if self.supply and self.load and self.load.address and self.load.address == self.supply.address:
            raise Refusal("the supply has this address too", "Correct one.", ("load", "address"))
        return self

    @model_validator(mode="after")
    def _pins_are_usable(self) -> Self:
        for index, thermometer in enumerate(self.thermometer):
            if thermometer.is_on_monitor:
                raise Refusal("this bench has no LTC6811", "Use an MCP.", ("thermometer", index, "chip"))
        if self.relay and self.relay.contactor <= _LAST_PIN_HIGH_AT_BOOT:
            raise Refusal(
                f"GPIO {self.relay.contactor} is pulled high at boot", "Use 9 to 27.", ("relay", "contactor")
            )
        owners: dict[int, str] = {}
        for path, pin, use in self.pins():
            if owners.setdefault(pin, use) != use:
                raise Refusal(f"GPIO {pin} is used for {use}, and for {owners[pin]}", "Move one.", path)
        return self

    def pins(self) -> Iterator[tuple[KeyPath, int, str]]:
        """Each pin with its key and its use. A pin may appear twice only for the same use."""
        for index, thermometer in enumerate(self.thermometer):
            path, select = ("thermometer", index, "pin"), thermometer.pin
            assert select is not None  # only a thermometer on the monitor has no pin
            if thermometer.sensor == "ds18b20":
                yield path, select, "the one-wire bus"
            else:
                yield path, select, "the chip select of a thermometer"
                yield from ((path, pin, "a thermometer's SPI bus") for pin in SPI_BUSES[select])
        if self.relay:
            yield ("relay", "heartbeat"), self.relay.heartbeat, "`heartbeat`"
            yield ("relay", "contactor"), self.relay.contactor, "`contactor`"


def address_variable(role: Role) -> str:
    return f"PICYCLER_{role.upper()}"


def canonical_address(address: str) -> str:
    """The same text for the usual ways to write one address."""
    if serial := re.fullmatch(r"(?:ASRL)?(/.*?)(?:::INSTR)?", address, re.IGNORECASE):
        return os.path.realpath(serial[1])
    if lan := re.fullmatch(
        r"TCPIP\d*::([^:]+)(?:::(\d+)::SOCKET|::.*)?|([^:]+):(\d+)", address, re.IGNORECASE
    ):
        host = lan[1] or lan[3]
        with suppress(OSError, UnicodeError):
            host = socket.gethostbyname(host)
        return f"{host}:{port}" if (port := lan[2] or lan[4]) else host
    return re.sub(r"^([A-Z]+)0?::|::INSTR$", r"\1", address.upper())
