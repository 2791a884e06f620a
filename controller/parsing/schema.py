"""What the bench, cell and recipe models share: field types, and errors that point into the file."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, TypeVar, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import ErrorDetails, core_schema

from controller.errors import InputError
from controller.parsing.document import Document
from controller.parsing.refusal import KeyPath, Refusal, printable, quote, suggest
from controller.parsing.units import exact_text, format_quantity, parse_quantity

FORMAT = 1

AUTO: JsonSchemaValue = {"const": "auto"}


class Model(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    filled_in: ClassVar[tuple[str, ...]] = ()  # required keys that the loader may supply

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        """Checked ahead of the fields, since a misspelt key also shows up as a missing one."""
        if isinstance(data, cls):
            return data
        data = cls.expand(data)
        if not isinstance(data, dict):
            keys = [field.alias or name for name, field in cls.model_fields.items()]
            raise Refusal(
                f"expected keys with values, found {quote(data)}",
                f"Write `key: value`, with a space after the colon. The keys here are: {', '.join(keys)}.",
            )
        if cls.model_config.get("extra") != "allow":
            cls.refuse_unknown_keys(data)
        return data

    @classmethod
    def refuse_unknown_keys(cls, given: Iterable[str], at: KeyPath = ()) -> None:
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given:
            if key not in keys:
                hint = cls._place_of(key) or suggest(key, keys)
                raise UnknownKey(f"unknown key {quote(key)}", hint, at=(*at, key))

    @classmethod
    def _place_of(cls, key: object) -> str:
        """A hint for a key that belongs one group further down."""
        paths = [
            f"`{field.alias or name}.{key}`"
            for name, field in cls.model_fields.items()
            for group in (field.annotation, *get_args(field.annotation))
            if get_origin(group) is None and isinstance(group, type) and issubclass(group, Model)
            if get_origin(field.annotation) not in (list, tuple)
            if name != "log"  # a stray `voltage` or `current` in a step is unlikely to be meant for `log`
            if any(key == (inner_field.alias or own) for own, inner_field in group.model_fields.items())
        ]
        return f"Did you mean {' or '.join(paths)}?" if paths else ""

    @classmethod
    def expand(cls, data: Any) -> Any:
        """Turns a short way of writing this model into its keys."""
        return data

    @classmethod
    def as_typed(cls, keys: JsonSchemaValue) -> JsonSchemaValue:
        """Adds what `expand` accepts to the JSON Schema of the keys."""
        return keys


class UnknownKey(Refusal):
    """A refusal that points at the key, not at its value."""


def text_schema(parse: Callable[[Any], Any], write: Callable[[Any], Any]) -> core_schema.CoreSchema:
    """A field that is text in the file and something else in Python."""
    return core_schema.no_info_plain_validator_function(
        parse, serialization=core_schema.plain_serializer_function_ser_schema(write)
    )


@dataclass(frozen=True)
class Typed:
    """Annotates a field whose validator accepts more than its type, to widen its JSON Schema to match."""

    widen: Callable[[JsonSchemaValue], JsonSchemaValue]

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> JsonSchemaValue:
        return self.widen(handler(schema))


def also(*forms: JsonSchemaValue) -> Typed:
    return Typed(lambda own: {"anyOf": [own, *map(dict, forms)]})


@dataclass(frozen=True)
class Unit:
    """Annotates a float that is written with its unit, and gives its bounds."""

    symbol: str
    low: float
    high: float

    def parse(self, text: object) -> float:
        return self.check(parse_quantity(text, self.symbol))

    def check(self, value: float) -> float:
        if not self.low <= value <= self.high:
            shown, low, high = (format_quantity(x, self.symbol) for x in (value, self.low, self.high))
            raise Refusal(f"{shown} is out of range", f"Use {low} to {high}.")
        return value

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return text_schema(self.parse, lambda value: exact_text(value, self.symbol))

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> JsonSchemaValue:
        return self.json_schema()

    def json_schema(self) -> JsonSchemaValue:
        return {"type": "string", "x-unit": self.symbol, "x-minimum": self.low, "x-maximum": self.high}


def _two_items(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise Refusal("this needs two values, the lowest and the highest", "Write `[low, high]`, with units.")
    return value


def _rising(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise Refusal("the first value must be below the second", "Write `[low, high]`.")
    return pair


def _one_line(value: object) -> object:
    if isinstance(value, dict | list):
        raise Refusal(f"expected text, found {quote(value)}", "Put the text in quotes.")
    return " ".join(printable("" if value is None else str(value)).split())


def _word(value: object) -> object:
    return re.sub("[ _]", "-", value.strip().lower()) if isinstance(value, str) else value


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise Refusal(f"{quote(value)} is not a whole number", "Write a number, such as `2`.")
    return value


def _auto_is_none(value: object) -> object:
    return None if _word(value) == "auto" else value


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


Item = TypeVar("Item")
Auto = Annotated[Item | None, BeforeValidator(_auto_is_none), also(AUTO)]
OneOrMore = Annotated[
    tuple[Item, ...], BeforeValidator(_listed), Typed(lambda own: {"anyOf": [own["items"], own]})
]
Pair = Annotated[tuple[Item, Item], BeforeValidator(_two_items)]
Range = Annotated[tuple[Item, Item], BeforeValidator(_two_items), AfterValidator(_rising)]
Choice = Annotated[Item, BeforeValidator(_word)]
Text = Annotated[str, Field(max_length=2000), BeforeValidator(_one_line), also({"type": "number"})]
Count = Annotated[int, BeforeValidator(_not_a_flag)]
Volts = Annotated[float, Unit("V", -1000, 1000)]
Amperes = Annotated[float, Unit("A", 1e-6, 1e4)]
Celsius = Annotated[float, Unit("degC", -100, 300)]


class FileModel(Model):
    """The top of a file."""

    filled_in = ("name",)

    format: int = Field(FORMAT, ge=1, le=FORMAT, description="Version of the file format.")
    name: Text = Field(description="Shown in reports. The default is the file's name.")
    description: Text = Field("", description="One line on what this is.")

    @classmethod
    def expand(cls, data: Any) -> Any:
        version = data.get("format") if isinstance(data, dict) else None
        if isinstance(version, int | float) and version > FORMAT:
            raise Refusal(
                f"this file has format {version}, and this picycler reads format {FORMAT}",
                "Upgrade picycler.",
                at=("format",),
            )
        return data


class TripLimits(Model):
    """Crossing one trips the bench."""

    voltage_V: Range[Volts] = Field(alias="voltage", description="Lowest and highest voltage.")
    charge_current_A: Amperes = Field(alias="charge_current", description="Largest charging current.")
    discharge_current_A: Amperes = Field(
        alias="discharge_current", description="Largest discharging current."
    )
    temperature_degC: Range[Celsius] = Field(
        alias="temperature", description="Lowest and highest temperature of the cell."
    )


AnyModel = TypeVar("AnyModel", bound=Model)


def defaults(model: type[AnyModel]) -> Callable[[], AnyModel]:
    """The `default_factory` of a group of keys that may be left out."""
    return lambda: model.model_validate({})


def validate(model: type[AnyModel], document: Document) -> AnyModel:
    """The document as `model`, or an InputError for its first fault."""
    try:
        return model.model_validate(document.data)
    except ValidationError as error:
        raise _explain(error.errors()[0], model, document) from None


def _explain(error: ErrorDetails, model: type[Model], document: Document) -> InputError:
    path, context, found = error["loc"], error.get("ctx", {}), quote(error["input"])
    refusal = context.get("error")
    if isinstance(refusal, Refusal):
        at = path + refusal.at
        mark = document.mark(at, key=isinstance(refusal, UnknownKey))
        cause = document.as_typed(refusal.cause, at) if isinstance(refusal, UnknownKey) else refusal.cause
        return mark.error(cause, refusal.hint)
    key = next((part for part in reversed(path) if isinstance(part, str)), "")
    mark, meaning = document.mark(path), f"`{key}`: {_description(model, path)}"
    if error["type"] == "missing":
        return mark.error(f"`{'.'.join(map(str, path))}` is missing", f"Add {meaning}")
    if error["type"] == "literal_error":
        choices = re.findall("'(.*?)'", context["expected"])
        return mark.error(f"{found} is not a known `{key}`", suggest(error["input"], choices))
    if error["type"] == "tuple_type":
        return mark.error(
            f"`{key}` needs a list, found {found}", "Start each item with `- `, or write `[a, b]`."
        )
    rule = re.sub(r"^\w+ should| after validation|, unable to.*", "", error["msg"]).strip()
    return mark.error(f"`{key}` should {rule}; found {found}", meaning)


def _description(model: type[Model], path: tuple[str | int, ...]) -> str:
    description = ""
    for key in path:
        for name, field in model.model_fields.items():
            if key == (field.alias or name):
                description = field.description or ""
                model = _model_in(field.annotation) or model
                break
    return description


def _model_in(annotation: Any) -> type[Model] | None:
    if inner := get_args(annotation):
        return next(filter(None, map(_model_in, inner)), None)
    return annotation if isinstance(annotation, type) and issubclass(annotation, Model) else None
