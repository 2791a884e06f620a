"""The file that tells how to drive a SCPI supply or load. The shipped ones are in command_sets."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from controller.parsing.refusal import Refusal, quote, suggest
from controller.parsing.schema import (
    Amperes,
    Choice,
    Count,
    FileModel,
    Model,
    OneOrMore,
    Text,
    Unit,
    validate,
)
from controller.parsing.yamlfile import parse_yaml

SHIPPED = {path.stem: path for path in sorted((Path(__file__).parent / "command_sets").glob("*.yaml"))}
MAX_FILE_BYTES = 64 << 10
_OF_A_STEP = ("volts", "amps", "range", "seconds")
_PLACEHOLDER = re.compile(r"\{(\w*)\}")


def _scpi_text(text: str) -> str:
    if not text or not text.isascii():
        raise Refusal(f"{quote(text)} is not SCPI", "Write it as in the programming guide, in plain ASCII.")
    for name in _PLACEHOLDER.findall(text):
        if name not in (known := ("channel", *_OF_A_STEP)):
            raise Refusal(f"`{{{name}}}` is not a known placeholder", suggest(name, known))
    if re.search("[{}]", _PLACEHOLDER.sub("", text)):
        raise Refusal("a brace has no partner", "Write a placeholder like `{volts}`.")
    return text


def _query(text: str) -> str:
    if "?" not in text:
        raise Refusal(f"{quote(text)} is not a query", "A query has a question mark, as in `:MEAS:VOLT?`.")
    _refuse_step_values(text, ())
    return text


def _refuse_step_values(text: str, at: tuple[str | int, ...]) -> None:
    for name in _OF_A_STEP:
        if f"{{{name}}}" in text:
            raise Refusal(f"`{{{name}}}` has no value here", "Use it in a setting under `program`.", at)


Scpi = Annotated[Text, AfterValidator(_scpi_text)]
Query = Annotated[Scpi, AfterValidator(_query)]


class Template(Model):
    """The text `HEADER VALUE` is read back with `HEADER?`, and must give VALUE. Otherwise give these keys."""

    send: Scpi = Field(description="The setting.")
    ask: Query = Field(description="The query that reads it back.")
    expect: Scpi = Field(description="The reply that confirms it. `>=` before a number accepts a larger one.")

    @classmethod
    def expand(cls, data: Any) -> Any:
        keys = {"send": data} if isinstance(data, str) else data
        if not isinstance(keys, dict) or not isinstance(keys.get("send"), str):
            return keys
        header, _, value = keys["send"].strip().partition(" ")
        if "?" in header:
            raise Refusal("this is a query, where a setting is needed", "Remove the question mark.")
        if not value and "expect" not in keys:
            raise Refusal(
                "this command has no value to read back", "Write `{send: ..., ask: ..., expect: ...}`."
            )
        if isinstance(keys.get("expect"), bool):  # YAML's reading of a bare ON or OFF
            keys = keys | {"expect": int(keys["expect"])}
        return {"ask": f"{header}?", "expect": value} | keys


class Channel(Model):
    voltage_V: Annotated[float, Unit("V", 0.1, 2000)] = Field(alias="voltage", description="Its rating.")
    current_A: Amperes = Field(alias="current", description="Its rating.")
    power_W: Annotated[float, Unit("W", 0.1, 1e6)] | None = Field(
        None, alias="power", description="Its rating, if that is less than the product of the other two."
    )
    sense: bool = Field(False, description="It has a remote sense input.")


class KnownModel(Model):
    names: OneOrMore[Text] = Field(min_length=1, description="The second field of the reply to `*IDN?`.")
    channels: OneOrMore[Channel] = Field(min_length=1, description="From channel 1 on.")


Templates = Annotated[OneOrMore[Template], Field(max_length=40)]


class CommandSet(FileModel):
    """The commands of one family of supplies or loads. Put each command in quotes.

    `{channel}` may stand in any command. `program` must use `{amps}` and `{volts}`, which is a supply's voltage
    or a load's cut-off voltage. It may use `{range}`, the step's largest current, and `{seconds}` for a timer.
    """

    kind: Choice[Literal["supply", "load"]] = Field(description="A supply charges, and a load discharges.")
    maker: Text = Field(min_length=1, description="How the reply to `*IDN?` begins.")
    models: tuple[KnownModel, ...] = Field(min_length=1, description="Any other model is refused.")
    baud: Count = Field(9600, ge=300, le=1_000_000, description="Of a serial link.")
    voltage_step_V: Annotated[float, Unit("V", 1e-6, 0.02)] = Field(
        0.001, alias="voltage_step", description="Resolution of the voltage setting."
    )
    current_step_A: Annotated[float, Unit("A", 1e-6, 0.1)] = Field(
        0.001, alias="current_step", description="Resolution of the current setting."
    )
    settle_s: Annotated[float, Unit("s", 0, 1)] = Field(
        0.2, alias="settle", description="From a switching until the readings show it."
    )
    longest_timer_s: Annotated[float, Unit("s", 30, 1e7)] | None = Field(
        None, alias="longest_timer", description="The largest value of `{seconds}`."
    )
    setup: Templates = Field((), description="Sent once, with the output off.")
    remote_sense: Templates = Field((), description="Turns remote sense on.")
    local_sense: Templates = Field((), description="Turns remote sense off.")
    program: Templates = Field(
        description="Sent before each step. A line is sent again during the step if its value changes."
    )
    switch_on: Templates = Field(min_length=1, description="Turns the output on, with the first line.")
    switch_off: Templates = Field(min_length=1, description="Turns the output off, with the first line.")
    is_on: Query = Field(description="Gives ON, OFF, 1 or 0.")
    voltage: Query = Field(description="Measures the voltage.")
    current: Query = Field(description="Measures the current, as a positive number.")
    error: Query | None = Field(None, description="Gives the oldest error, or `0,No error`. Or else `*ESR?`.")
    extra_line: Text | None = Field(None, description="A line that may follow each reading, and is dropped.")

    @model_validator(mode="after")
    def _step_is_bounded(self) -> Self:
        bound = "voltage limit" if self.kind == "supply" else "cut-off voltage"
        for name, meaning in (("volts", bound), ("amps", "current")):
            if not _sets(self.program, name):
                raise Refusal(
                    f"nothing sets the {meaning} and reads it back",
                    f"Add a line with `{{{name}}}`. It protects the cell if the computer stops.",
                    ("program",),
                )
        if _sets(self.program, "seconds") != bool(self.longest_timer_s):
            raise Refusal(
                "`longest_timer` and a line with `{seconds}` need each other",
                "Give both, or neither.",
                ("longest_timer" if self.longest_timer_s else "program",),
            )
        for key in ("setup", "remote_sense", "local_sense", "switch_on", "switch_off"):
            for index, template in enumerate(getattr(self, key)):
                _refuse_step_values(template.send + template.expect, (key, index))
        has_sense = any(channel.sense for model in self.models for channel in model.channels)
        if has_sense and not (self.remote_sense and self.local_sense):
            raise Refusal("a model has `sense`", "Add both `remote_sense` and `local_sense`.", ("models",))
        return self


def _sets(templates: Iterable[Template], name: str) -> bool:
    return any(f"{{{name}}}" in template.send and f"{{{name}}}" in template.expect for template in templates)


def parse_command_set(text: str, source: str) -> CommandSet:
    document = parse_yaml(text, source)
    if isinstance(document.data, dict):
        document.data["name"] = document.data.get("name") or Path(source).stem
    return validate(CommandSet, document)
