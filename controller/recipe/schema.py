"""The recipe file as written, before it meets a cell and a bench."""

from __future__ import annotations

import re
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator
from pydantic.json_schema import JsonSchemaValue

from controller.config.bench import FilterTime
from controller.config.cell import TypedChemistry
from controller.parsing.document import canonical_key
from controller.parsing.refusal import Refusal, quote
from controller.parsing.schema import (
    Auto,
    Celsius,
    Choice,
    Count,
    FileModel,
    Model,
    OneOrMore,
    Pair,
    Range,
    Text,
    Unit,
    UnknownKey,
    also,
    text_schema,
)
from controller.parsing.units import parse_number, parse_quantity
from controller.recipe.sentences import SENTENCE_START, sentence_keys
from controller.recipe.terms import CURRENTS, VOLTAGES, Amount, AmountOf, Comparison

MAX_REPEATS = 1_000_000_000
MAX_LISTED = 1000  # values of a `for_each`

_ENDS = ("balance", "for", "until", "log", "name", "written_at")
# In order of rank: `hold` beside `charge` is part of the charge.
_KEYS_OF_ACTION = {
    "repeat": ("steps", "cycle", "while", *_ENDS),
    "for_each": ("steps", "cycle", *_ENDS),
    "if": ("steps", "else", "written_at"),
    "include": ("with", "name", "balance", "log", "included", "written_at"),
    "set": ("written_at",),
    "charge": ("hold", "timeout", *_ENDS),
    "discharge": ("hold", "timeout", *_ENDS),
    "rest": ("timeout", *_ENDS),
    "profile": ("scale", "timeout", *_ENDS),
    "dcir": ("direction", "timeout", *_ENDS),
    "impedance": ("bias", "lowest", "highest", "points", "timeout", *_ENDS),
    "supply": ("timeout", *_ENDS),
    "hold": ("limit", "level", "timeout", *_ENDS),
    "balance": ("timeout", *_ENDS),
}
_TAKES_NAMES = {"set": "{first: check.charge}", "for_each": "{rate: [0.5C, 1C]}"}
_STORED_KEYS = ("written_at", "included")  # only a run's own copy has these


def _passes(value: object) -> int | None:
    text = str(value).strip().lower()
    if value is None or text in ("forever", "for ever"):
        return None
    # A float is how `1e6` arrives; a small one may be `1.000` meant as a thousand.
    if isinstance(value, float) and value >= 1000 and value.is_integer():
        text = str(int(value))
    match = re.fullmatch(r"([0-9]{1,10})(?: ?x| times)?", text)
    if not match or not 1 <= int(match[1]) <= MAX_REPEATS:
        raise Refusal(
            f"{quote(value)} is not a number of passes",
            f"Write a whole number from 1 to {MAX_REPEATS}, or `forever`.",
        )
    return int(match[1])


def _scale(value: object) -> float:
    scale = parse_quantity(value, "%") if str(value).endswith("%") else parse_number(value)
    if not scale:
        raise Refusal("a scale of zero would make every value zero", "Use `rest` for a time without current.")
    return scale


def _formula(value: object) -> object:
    if value is None or isinstance(value, dict | list):
        raise Refusal(
            f"expected one value, found {quote(value)}", "Write a value such as `1C`, or an expression."
        )
    return value


def _by_name(value: object) -> object:
    if not isinstance(value, dict):
        raise Refusal(
            f"expected names with values, found {quote(value)}",
            "Write `{name: value}`, with a space after the colon.",
        )
    return value


Formula = Annotated[bool | int | float | str, BeforeValidator(_formula)]
Formulas = Annotated[dict[str, Formula], BeforeValidator(_by_name)]
Lists = Annotated[
    dict[str, Annotated[list[Formula], Field(min_length=1, max_length=MAX_LISTED)]], BeforeValidator(_by_name)
]
Name = Annotated[Text, AfterValidator(canonical_key)]
Time = Annotated[Amount, AmountOf(("s",))]
Current = Annotated[Amount, AmountOf(CURRENTS)]
CurrentSetpoint = Annotated[Amount, AmountOf(CURRENTS, may_be_cut=True)]
Voltage = Annotated[Amount, AmountOf(VOLTAGES)]
Frequency = Annotated[float, Unit("Hz", 1e-6, 1e9)]
Passes = Annotated[
    int | None,
    BeforeValidator(_passes),
    also({"const": "forever"}, {"type": "string", "pattern": "^([0-9]+( ?x| times)|for ever)$"}),
]
Scale = Annotated[float, BeforeValidator(_scale), also({"type": "string", "x-units": ["%"]})]

_RUN_ON = re.compile(r" (for|until) ", re.IGNORECASE)


class _Balance:
    """Annotates a field that is a flag, or a spread."""

    @staticmethod
    def parse(given: object) -> bool | Amount:
        flags = {
            "true": True,
            "yes": True,
            "on": True,
            "none": True,
            "false": False,
            "no": False,
            "off": False,
        }
        word = str(given).strip().lower()
        return flags[word] if word in flags else AmountOf(("%", "V")).parse(given)

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return text_schema(self.parse, lambda value: value if isinstance(value, bool) else value.text)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> JsonSchemaValue:
        return {"anyOf": [{"type": "boolean"}, {"type": "string", "x-units": ["%", "V"]}, {"type": "null"}]}


class Log(Model):
    """A row is written when any of these has passed since the last one."""

    every: Time | None = Field(None, description="Time between rows, down to one tick.")
    voltage: Voltage | None = Field(
        None, description="Change of voltage that makes a row. `null` turns this rule off."
    )
    current: Current | None = Field(None, description="Change of current that makes a row.")

    @classmethod
    def expand(cls, data: Any) -> Any:
        return {"every": data} if isinstance(data, str | int | float) else data

    @classmethod
    def as_typed(cls, keys: JsonSchemaValue) -> JsonSchemaValue:
        return {"anyOf": [keys, {"type": "string", "x-units": ["s"]}]}


class RecipeLimits(Model):
    voltage: Pair[Voltage] | None = Field(None, description="Lowest and highest voltage.")
    charge_current: Current | None = Field(None, description="Largest charging current.")
    discharge_current: Current | None = Field(None, description="Largest discharging current.")
    temperature: Range[Celsius] | None = Field(None, description="Lowest and highest temperature.")
    may_be_looser: bool = Field(
        False, description="A level beyond the cell's gives way to it, and is not refused."
    )


class Entry(Model):
    """One item of `steps`: a step or a loop. It has one action, and the keys that go with it."""

    charge: Annotated[Amount, AmountOf((*CURRENTS, "W"), may_be_cut=True)] | None = Field(
        None, description="Charge at a current, C-rate or power."
    )
    discharge: Annotated[Amount, AmountOf((*CURRENTS, "W", "Ohm"), may_be_cut=True)] | None = Field(
        None, description="Discharge at a current, C-rate, power or resistance."
    )
    hold: Annotated[Amount, AmountOf(VOLTAGES, named=True)] | None = Field(
        None, description="Hold a voltage."
    )
    rest: Time | None = Field(None, description="No current, for this time or until a condition.")
    profile: Text | None = Field(None, description="A CSV trace of current or power, relative to the recipe.")
    dcir: CurrentSetpoint | None = Field(
        None,
        description="Measure DC resistance with a pulse of this current, for 10 s unless `for` is given.",
    )
    impedance: Auto[CurrentSetpoint] = Field(
        None,
        description="Measure impedance with a sine of this peak current. `auto` is C/5, or more on noisy sensors.",
    )
    supply: Annotated[Amount, AmountOf(("V",))] | None = Field(
        None, description="Feed a load at this voltage."
    )
    balance: Annotated[bool | Amount, _Balance()] = Field(
        False, description="`true` balances during this step or loop. Alone it is a step: until this spread."
    )
    repeat: Passes = Field(None, description="Passes, or `forever`.")
    for_each: Lists = Field(
        {},
        description="A pass for each value of a list: `{rate: [0.5C, 1C]}`. Several lists go side by side.",
    )
    condition: Formula | None = Field(None, alias="if", description="Run `steps` only if this is true.")
    include: Text | None = Field(None, description="Run a shipped recipe, or a file relative to this one.")
    assignments: Formulas = Field({}, alias="set", description="Give variables new values, in order.")
    steps: tuple[Entry, ...] = Field((), description="What a loop repeats, or what an `if` runs.")
    otherwise: tuple[Entry, ...] = Field((), alias="else", description="What an `if` runs if it is false.")
    holds_while: Formula | None = Field(
        None, alias="while", description="Checked before each pass of a `repeat`."
    )
    arguments: Formulas = Field({}, alias="with", description="Values for the parameters of an `include`.")
    name: Name | None = Field(None, description="Expressions read its latest result, as in `NAME.charge`.")
    cycle: bool = Field(False, description="Count each pass of this loop as one cycle.")
    limit: CurrentSetpoint | None = Field(None, description="Largest current of a `hold` on its own.")
    level: bool = Field(
        False, description="A `hold` on its own also bleeds a pack's cells to one voltage, if the bench can."
    )
    scale: Scale = Field(1.0, description="Multiplies a profile. A negative scale reverses its sign.")
    direction: Choice[Literal["charge", "discharge"]] = Field(
        "discharge", description="The direction of a `dcir` pulse."
    )
    bias: CurrentSetpoint | None = Field(
        None,
        description="A charge current that carries an `impedance` sine, for a bench that cannot discharge.",
    )
    lowest: Frequency | None = Field(
        None, description="The lowest frequency of an `impedance` sweep. The default and the least is 10 mHz."
    )
    highest: Frequency | None = Field(
        None, description="Its highest frequency. The default and the most is a tenth of `loop.rate`."
    )
    points: Annotated[Count, Field(ge=1, le=200)] | None = Field(
        None, description="Frequencies in that sweep; five a decade unless given."
    )
    duration: Time | None = Field(None, alias="for", description="The same as `until: time > ...`.")
    until: OneOrMore[Comparison] = Field(
        (),
        description="A condition or a list of them. The first one met is the end. `A and B` needs both at once.",
    )
    timeout: Time | None = Field(None, description="A step that lasts this long has failed.")
    log: Log | None = Field(None, description="Replaces the keys that it gives, for this step or loop.")
    written_at: Text | None = Field(None, description="File and line of the original, in a run's own copy.")
    included: dict[str, object] | None = Field(None, description="What `include` read, in a run's own copy.")

    @cached_property
    def given(self) -> dict[str, object]:
        """The values, by the keys that were written."""
        fields = type(self).model_fields
        return {fields[name].alias or name: getattr(self, name) for name in sorted(self.model_fields_set)}

    @cached_property
    def action(self) -> str:
        return next((key for key in _KEYS_OF_ACTION if key in self.given), "")

    @classmethod
    def expand(cls, data: Any) -> Any:
        if isinstance(data, str):
            return {"impedance": None} if data.strip().lower() == "impedance" else sentence_keys(data)
        if isinstance(data, dict) and "while" in data and data.keys().isdisjoint(_KEYS_OF_ACTION):
            data = {"repeat": "forever", **data}
        for action in _KEYS_OF_ACTION if isinstance(data, dict) else ():
            if action in _TAKES_NAMES:
                continue
            if isinstance(data.get(action), dict | list):
                raise Refusal(
                    f"`{action}` takes one value, found {quote(data[action])}",
                    f"Put the other keys directly below `{action}`, lined up with it"
                    + (", and its steps under `steps:`." if action in ("repeat", "if") else "."),
                    (action,),
                )
            if action not in ("profile", "include") and (run_on := _RUN_ON.search(str(data.get(action)))):
                raise Refusal(
                    f"`{action}` takes one value, found {quote(data[action])}",
                    f"Put `{run_on[1].lower()}:` on its own line, lined up with `{action}`.",
                    (action,),
                )
        return data

    @classmethod
    def as_typed(cls, keys: JsonSchemaValue) -> JsonSchemaValue:
        return {"anyOf": [keys, {"const": "impedance"}, {"type": "string", "pattern": SENTENCE_START}]}

    @model_validator(mode="after")
    def _keys_fit_the_action(self) -> Self:
        action = self.action
        if not action:
            raise Refusal(
                "this step has no action",
                f"Start it with one of: {', '.join(_KEYS_OF_ACTION)}. "
                "If it belongs to the step above, drop the `-`.",
            )
        for key, value in self.given.items():
            if key == action:
                continue
            if key not in _KEYS_OF_ACTION[action]:
                allowed = (
                    ", ".join(k for k in _KEYS_OF_ACTION[action] if k not in _STORED_KEYS) or "no other key"
                )
                hint = (
                    "Start each step with its own `- `."
                    if key in _KEYS_OF_ACTION
                    else f"It takes: {allowed}."
                )
                raise UnknownKey(f"`{key}` does not go with `{action}`", hint, (key,))
            if value is None:
                raise Refusal(f"`{key}` has no value", "Give it one, or remove it.", (key,))
        if "steps" in _KEYS_OF_ACTION[action] and not self.steps:
            what = "branch" if action == "if" else "loop"
            raise Refusal(f"this {what} has no steps", f"List them under `steps:`, lined up with `{action}`.")
        if action in _TAKES_NAMES and not self.given[action]:
            raise Refusal(f"`{action}` has no names", f"Write `{action}: {_TAKES_NAMES[action]}`.", (action,))
        if len({len(listed) for listed in self.for_each.values()}) > 1:
            raise Refusal("these lists differ in length", "Each pass takes one value from each.", (action,))
        if action not in ("rest", "repeat", "impedance", "if") and not self.given[action]:
            raise Refusal(
                f"`{action}` has no value", type(self).model_fields[action].description or "", (action,)
            )
        if action != "balance" and isinstance(self.balance, Amount):
            raise Refusal(
                "a spread goes with a `balance` step of its own", "Write `balance: true`.", ("balance",)
            )
        if self.rest and self.duration:
            raise UnknownKey("this rest has two durations", "Keep `rest: TIME` or `for: TIME`.", ("for",))
        return self


class Recipe(FileModel):
    only_for: TypedChemistry = Field(None, description="A cell of another chemistry is refused.")
    parameters: Formulas = Field({}, description="Variables with their defaults, which `--with` replaces.")
    log: Log | None = Field(None, description="When rows are written.")
    limits: RecipeLimits | None = Field(None, description="Trip levels tighter than the cell's.")
    filter: FilterTime | None = Field(
        None,
        description="The time constant of what voltage and current conditions read. It replaces `loop.filter`.",
    )
    steps: tuple[Entry, ...] = Field(description="The steps and loops, in order.")

    @classmethod
    def expand(cls, data: Any) -> Any:
        if isinstance(data, list):
            raise Refusal("a recipe is not a bare list", "Put `steps:` on a line above it.")
        return super().expand(data)

    @model_validator(mode="after")
    def _has_steps(self) -> Self:
        if not self.steps:
            raise Refusal("this recipe has no steps", "Add one, such as `- rest: 10 s`.", ("steps",))
        return self
