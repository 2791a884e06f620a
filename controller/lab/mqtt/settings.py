"""The lab file's `mqtt` group, and the broker that it or the hub's options describe."""

from __future__ import annotations

import ipaddress
import os
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from controller.errors import InputError
from controller.lab.extra import require_lab_extra
from controller.lab.secrets import Secret
from controller.parsing.refusal import Refusal
from controller.parsing.schema import Model, Text
from controller.parsing.textfile import read_text

PASSWORD_VARIABLE = "PICYCLER_MQTT_PASSWORD"
_PLAIN_PORT, _TLS_PORT = 1883, 8883
_MAX_PASSWORD_BYTES = 4096
_ADDRESS = re.compile(r"(?a)(?:([\w-]{1,63}(?:\.[\w-]{1,63})*\.?)|\[([\dA-Fa-f:.]+)\])(?::(\d{1,5}))?")


def _host_and_port(text: str) -> tuple[str, int | None]:
    found = _ADDRESS.fullmatch(text)
    if not found or not 1 <= int(found[3] or 1) <= 65535:
        # The text is not quoted, because a URL may hold a password.
        raise Refusal("the broker's address is not a host and a port", "Write it like `localhost:1883`.")
    return found[1] or found[2], int(found[3]) if found[3] else None


def _is_an_address(text: str) -> str:
    _host_and_port(text)
    return text


class MqttSettings(Model):
    broker: Annotated[Text, AfterValidator(_is_an_address)] = Field(
        description="Host and port of an MQTT 5 broker. The port is 1883 by default, or 8883 with TLS."
    )
    username: Text = Field("", description="The lab's user name at the broker.")
    password: Secret | None = Field(
        None, description=f"The password at the broker. Or give `password_file`, or set {PASSWORD_VARIABLE}."
    )
    password_file: Text = Field("", description="A file that holds the password, relative to this file.")
    tls: bool = Field(
        False,
        description="Encrypt the connection, and check the broker's certificate and name. Without it, a broker on "
        "another computer brings a warning.",
    )
    ca_file: Text = Field("", description="Trust this certificate, not the system's. It turns TLS on.")
    commands: bool = Field(
        False,
        description="Accept commands that control the lab. Anyone who may publish to its `command` topic can then "
        "turn the power on. Without it, the lab answers only the operations that read.",
    )
    home_assistant: bool = Field(
        True, description="Announce each channel to Home Assistant, as a device with read-only sensors."
    )

    @model_validator(mode="after")
    def _has_one_password(self) -> Self:
        if self.password and self.password_file:
            raise Refusal("there is a `password` and a `password_file`", "Keep one.", ("password_file",))
        if self.ca_file and not self.tls and "tls" in self.model_fields_set:
            raise Refusal("`ca_file` is for TLS, which is turned off", "Remove one of them.", ("tls",))
        return self


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    username: str = ""
    password: str = field(default="", repr=False)
    tls: ssl.SSLContext | None = None

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_exposed(self) -> bool:
        """Whether others on the network can read and change what is sent."""
        try:
            return not self.tls and not ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return not self.tls and self.host != "localhost"


def find_broker(settings: MqttSettings, beside: Path) -> Broker:
    """Reads the files that `settings` name. It removes the password's variable, so that no job inherits it."""
    require_lab_extra("paho", "MQTT needs")
    password = os.environ.pop(PASSWORD_VARIABLE, "")
    if settings.password:
        password = settings.password.get_secret_value()
    elif settings.password_file:
        path = beside / Path(settings.password_file).expanduser()
        password = read_text(path, _MAX_PASSWORD_BYTES).strip("\r\n")
    if password and not settings.username:
        raise InputError(
            "There is a password for the broker, but no user name.\nGive `mqtt.username`, or --username."
        )
    tls = None
    if settings.tls or settings.ca_file:
        ca_file = beside / Path(settings.ca_file).expanduser() if settings.ca_file else None
        try:
            tls = ssl.create_default_context(cafile=ca_file)
        except OSError as error:
            cause = (
                "it holds no certificate in PEM form" if isinstance(error, ssl.SSLError) else error.strerror
            )
            raise InputError(
                f"Cannot use {ca_file}: {cause}.\nName the certificate of the broker's authority."
            ) from None
    host, port = _host_and_port(settings.broker)
    return Broker(host, port or (_TLS_PORT if tls else _PLAIN_PORT), settings.username, password, tls)
