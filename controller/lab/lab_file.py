"""The lab file: the channels, and where the service keeps its data and listens."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from controller.config.bench import Bench
from controller.lab.access import AccessSettings
from controller.lab.mqtt.settings import MqttSettings
from controller.lab.notify.settings import NotifyAddresses
from controller.lab.secrets import hiding_secrets
from controller.parsing.document import Mark, PlacedError
from controller.parsing.presets import locate
from controller.parsing.refusal import Refusal, quote
from controller.parsing.schema import Choice, FileModel, Model, OneOrMore, Text, defaults, validate
from controller.parsing.yamlfile import read_yaml
from controller.recipe.loading import load_bench

MAX_CHANNELS = 256
DEFAULT_LISTEN = "127.0.0.1:8765"

ChannelMode = Literal["simulated", "fast", "realtime", "hardware"]


def host_and_port(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not (host and port.isascii() and port.isdigit() and int(port) <= 65535):
        raise Refusal(f"{quote(text)} is not a host and a port", f"Write it like `{DEFAULT_LISTEN}`.")
    return host, int(port)


def _host_and_port(text: str) -> str:
    host_and_port(text)
    return text


Address = Annotated[Text, AfterValidator(_host_and_port)]


class ChannelSettings(Model):
    bench: Text = Field("buck", description="The channel's bench: a preset, or a path relative to this file.")
    mode: Choice[ChannelMode] = Field(
        "simulated",
        description="How the channel's jobs run. `fast`, `realtime` and `hardware` are the options of `run` with "
        "those names.",
    )
    overrides: OneOrMore[Text] = Field(
        (), alias="set", description="Bench keys to override, as for `--set`, such as `[loop.rate=1 kHz]`."
    )


class LabFile(FileModel):
    folder: Text = Field(
        "lab-data", description="The folder for the database and the run folders, relative to this file."
    )
    listen: Address = Field(
        DEFAULT_LISTEN,
        description="The host and port of the page and the API. Any address other than loopback needs a token.",
    )
    access: AccessSettings = Field(
        default_factory=defaults(AccessSettings),
        description="The files that hold the access tokens, relative to this file.",
    )
    channels: dict[str, ChannelSettings] = Field(
        description=f"Up to {MAX_CHANNELS} channels, each under a name of letters, digits and `_`."
    )
    mqtt: MqttSettings | None = Field(None, description="A broker to publish the lab's state on.")
    notify: NotifyAddresses = Field(
        (),
        description="Up to 20 Apprise URLs. Each is notified when a job completes (as Apprise's type `success`), "
        "trips or fails (`failure`), or is cancelled, interrupted or silent (`warning`).",
    )

    @model_validator(mode="after")
    def _channels_have_plain_names(self) -> Self:
        if not 1 <= len(self.channels) <= MAX_CHANNELS:
            raise Refusal(
                f"a lab has 1 to {MAX_CHANNELS} channels", "Write `a: {bench: buck}`.", ("channels",)
            )
        for name in self.channels:
            if not re.fullmatch("[a-z0-9_]{1,32}", name):
                hint = "Use up to 32 letters, digits and `_`."
                raise Refusal(f"{quote(name)} cannot be a channel's name", hint, ("channels", name))
        return self


@dataclass(frozen=True)
class Channel:
    name: str
    mode: ChannelMode
    bench_name: str  # a preset's name, or an absolute path
    overrides: tuple[str, ...]
    bench: Bench
    mark: Mark  # where the lab file has it


@dataclass(frozen=True)
class LabSetup:
    file: LabFile
    folder: Path  # absolute
    channels: dict[str, Channel]
    beside: Path  # the lab file's own folder, which its paths are relative to


@hiding_secrets()
def load_lab(path: Path) -> LabSetup:
    document = read_yaml(path, str(path))
    if isinstance(document.data, dict):
        document.data["name"] = document.data.get("name") or path.stem
    file, beside, channels = validate(LabFile, document), path.absolute().parent, {}
    for name, settings in file.channels.items():
        with document.blame("channels", name, "bench"):
            bench_path, source = locate("benches", settings.bench, beside)
        bench_name = settings.bench if source == bench_path.name else str(bench_path)
        try:
            with document.blame("channels", name, "set"):
                bench = load_bench(bench_name, settings.overrides)
        except PlacedError as error:
            if error.mark.line:  # in the bench's own file
                raise
            cause = f"{error.mark.source.removeprefix('--set ')}: {error.cause}"
            raise document.mark(("channels", name, "set")).error(cause, error.hint) from None
        mark = document.mark(("channels", name), key=True)
        channels[name] = Channel(name, settings.mode, bench_name, settings.overrides, bench, mark)
    return LabSetup(file, (beside / Path(file.folder).expanduser()).resolve(), channels, beside)
