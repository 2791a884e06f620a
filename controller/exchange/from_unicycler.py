"""Rewrites a unicycler protocol as the keys of a recipe. That package checks the protocol's own rules."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TypeVar

import aurora_unicycler as unicycler
from pydantic import BaseModel, ValidationError

from controller.common.json_types import Json
from controller.parsing.document import Document, Mark
from controller.parsing.refusal import KeyPath, Refusal, printable, quote, suggest
from controller.parsing.units import S_PER_HOUR, exact_text
from controller.plan import MAX_LOOP_DEPTH

_Model = TypeVar("_Model", bound=BaseModel)
_STEPS: dict[str, type[unicycler.Step]] = {
    "open_circuit_voltage": unicycler.OpenCircuitVoltage,
    "constant_current": unicycler.ConstantCurrent,
    "constant_voltage": unicycler.ConstantVoltage,
    "impedance_spectroscopy": unicycler.ImpedanceSpectroscopy,
    "voltage_scan": unicycler.VoltageScan,
    "loop": unicycler.Loop,
    "tag": unicycler.Tag,
}
_NO_LOW_LIMIT_V, _NO_HIGH_LIMIT_V = 0.001, 1000.0  # the cell's limit takes their place
_LONE_HOLD_LIMIT = "1C or less"


@dataclass
class _Keys:
    """Keys of a recipe, and for each the path in the protocol that it came from."""

    origin: KeyPath
    values: dict[str, Json] = field(default_factory=dict)
    origins: dict[KeyPath, KeyPath] = field(default_factory=dict)
    steps: list[_Keys] = field(default_factory=list)

    def put(self, key: str, value: Json, their_key: str) -> None:
        self.values[key], self.origins[(key,)] = value, (*self.origin, their_key)


@dataclass(frozen=True)
class _Span:
    """A step or a whole loop, with its first and last index in `method`."""

    first: int
    last: int
    depth: int
    keys: _Keys


def as_recipe(protocol: Document) -> Document:
    for key, kind in (("record", dict), ("method", list)):
        if not (isinstance(protocol.data.get(key), kind) and protocol.data[key]):
            raise protocol.mark((key,)).error(
                f"this unicycler protocol has no usable `{key}`",
                'It needs `"record": {"time_s": 10}`, and a list of steps as `"method"`.',
            )
    sample = _checked(unicycler.SampleParams, protocol, "sample")
    safety = _checked(unicycler.SafetyParams, protocol, "safety")
    record = _checked(unicycler.RecordParams, protocol, "record")
    method = [_checked_step(protocol, index) for index in range(len(protocol.data["method"]))]
    with protocol.blame():
        steps = _nested(method, sample, safety)
        groups = {"log": _log(record), "limits": _limits(safety)}
    _checked(unicycler.CyclingProtocol, protocol)

    if sample.capacity_mAh:
        groups["parameters"] = _Keys(("sample",))
        groups["parameters"].put("capacity", exact_text(sample.capacity_mAh, "mAh"), "capacity_mAh")
    recipe = Document(protocol.source)
    data = _placed(_Keys(("method",), steps=steps), (), recipe, protocol)
    data |= {key: _placed(keys, (key,), recipe, protocol) for key, keys in groups.items() if keys.values}
    recipe.data = data
    return recipe


def _placed(keys: _Keys, path: KeyPath, recipe: Document, protocol: Document) -> dict[str, Json]:
    """The plain data, with its marks entered in `recipe`."""

    def mark(origin: KeyPath) -> Mark:
        return protocol.value_marks.get((*origin, "step")) or protocol.mark(origin)

    recipe.value_marks[path] = mark(keys.origin)
    recipe.value_marks |= {path + inner: mark(origin) for inner, origin in keys.origins.items()}
    steps = [_placed(step, (*path, "steps", at), recipe, protocol) for at, step in enumerate(keys.steps)]
    return keys.values | ({"steps": steps} if steps else {})


def _checked_step(protocol: Document, index: int) -> unicycler.Step:
    given = protocol.data["method"][index]
    kind = given.get("step") if isinstance(given, dict) else None
    if not isinstance(kind, str) or kind not in _STEPS:
        cause = "this has no `step` to give its kind" if kind is None else f"{quote(kind)} is not a step"
        raise protocol.mark(("method", index, "step")).error(cause, suggest(kind, _STEPS))
    return _checked(_STEPS[kind], protocol, "method", index)


def _checked(model: type[_Model], protocol: Document, *path: str | int) -> _Model:
    given = protocol.part(*path).data if not path or path[0] in protocol.data else {}
    for key, value in given.items() if isinstance(given, dict) else ():
        if key not in model.model_fields:
            near = {name.lower(): name for name in model.model_fields}
            hint = suggest(key, near)
            for lower, name in near.items():
                hint = hint.replace(lower, name)
            raise protocol.mark((*path, key), key=True).error(f"unknown key {quote(key)}", hint)
        if isinstance(value, bool) and key != "drift_correction":  # the package would take it for 0 or 1
            raise protocol.mark((*path, key)).error(f"`{key}` cannot be {quote(value)}", "Give it a value.")
    hint = "aurora-unicycler refuses this too. Correct it, or write the file with that package."
    try:
        checked = model.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        keys, cause = first["loc"][:1], printable(first["msg"].removeprefix("Value error, "))[:200]
        at = (*path, *keys) if keys and keys[0] in given else (*path, "step")
        raise protocol.mark(at).error(f"{quote(keys[0])}: {cause}" if keys else cause, hint) from None
    except (
        ArithmeticError,
        AttributeError,
        TypeError,
        UnicodeError,
    ):  # its validators assume a value of the right type
        raise protocol.mark((*path, "step")).error("one of these values cannot be read", hint) from None
    for key, value in checked:
        if isinstance(value, float) and not math.isfinite(value):
            raise protocol.mark((*path, key)).error(f"`{key}` is not a finite number", "Write a number.")
    return checked


def _volts(voltage_V: float) -> str:
    """The other cyclers measure at their terminals, whatever is between them."""
    return exact_text(voltage_V, "V/pack")


def _log(record: unicycler.RecordParams) -> _Keys:
    keys = _Keys(("record",))
    keys.put("every", exact_text(record.time_s, "s"), "time_s")
    if record.voltage_V:
        keys.put("voltage", _volts(record.voltage_V), "voltage_V")
    if record.current_mA:
        keys.put("current", exact_text(record.current_mA, "mA"), "current_mA")
    return keys


def _limits(safety: unicycler.SafetyParams) -> _Keys:
    keys, low_V, high_V = _Keys(("safety",)), safety.min_voltage_V, safety.max_voltage_V
    if low_V is not None or high_V is not None:
        levels_V = max(low_V or 0, _NO_LOW_LIMIT_V), _NO_HIGH_LIMIT_V if high_V is None else high_V
        keys.put("voltage", [_volts(level_V) for level_V in levels_V], "max_voltage_V")
        keys.origins["voltage", 0] = ("safety", "min_voltage_V")
    for key, their_key, sign in (
        ("charge_current", "max_current_mA", +1),
        ("discharge_current", "min_current_mA", -1),
    ):
        if (current_mA := getattr(safety, their_key)) is None:
            continue
        if sign * current_mA <= 0:
            raise Refusal(
                f"`{their_key}` must be {'above' if sign > 0 else 'below'} zero, or a rest would trip",
                "A positive current charges, and a negative one discharges. Write `null` for no limit.",
                ("safety", their_key),
            )
        keys.put(key, exact_text(abs(current_mA), "mA"), their_key)
    if keys.values:
        keys.values["may_be_looser"] = True
    return keys


def _nested(
    method: list[unicycler.Step], sample: unicycler.SampleParams, safety: unicycler.SafetyParams
) -> list[_Keys]:
    """A loop there is a jump back to a tag or to a step's number. Here it holds its steps."""
    spans: list[_Span] = []
    tags: dict[str, int] = {}
    translator = _Translator(sample.capacity_mAh, safety.max_capacity_mAh)
    for index, step in enumerate(method):
        if isinstance(step, unicycler.Tag):
            if tags.setdefault(step.tag, index) != index:
                raise Refusal(
                    f"the tag {quote(step.tag)} is given twice", "Rename one.", ("method", index, "tag")
                )
        elif isinstance(step, unicycler.Loop):
            spans.append(_loop(step, index, _loop_start(method, step, index, tags), spans))
        else:
            spans.append(_Span(index, index, 0, translator.keys(step, ("method", index))))
    if not spans:
        raise Refusal("this protocol has only tags", "Add a step.", ("method",))
    return [span.keys for span in spans]


def _loop_start(method: list[unicycler.Step], loop: unicycler.Loop, index: int, tags: dict[str, int]) -> int:
    first = tags.get(loop.loop_to, index) if isinstance(loop.loop_to, str) else loop.loop_to - 1
    while first < index and isinstance(method[first], unicycler.Tag):
        first += 1
    if first >= index:
        raise Refusal(
            f"there is no step to repeat between {quote(loop.loop_to)} and this loop",
            "Name a tag that stands above the first step to repeat.",
            ("method", index, "loop_to"),
        )
    return first


def _loop(loop: unicycler.Loop, index: int, first: int, spans: list[_Span]) -> _Span:
    """Takes the loop's body off the end of `spans`."""
    body, at = [], ("method", index, "loop_to")
    while spans and spans[-1].first >= first:
        body.append(spans.pop())
    if spans and spans[-1].last >= first:
        raise Refusal("this loop goes back into another loop", "Put one wholly inside the other.", at)
    depth = 1 + max(span.depth for span in body)
    if depth > MAX_LOOP_DEPTH:
        raise Refusal(f"loops nest deeper than the limit of {MAX_LOOP_DEPTH}", "Merge two of them.", at)
    keys = _Keys(("method", index), steps=[span.keys for span in reversed(body)])
    keys.put("repeat", loop.cycle_count, "cycle_count")
    return _Span(first, index, depth, keys)


class _Translator:
    """Takes the steps in the order written, because a hold goes on from the step before it."""

    def __init__(self, capacity_mAh: float | None, max_charge_mAh: float | None) -> None:
        self._capacity_mAh, self._max_charge_mAh = capacity_mAh, max_charge_mAh
        self._direction = 0
        self._reached_V: float | None = None

    def keys(self, step: unicycler.Step, origin: KeyPath) -> _Keys:
        keys = _Keys(origin)
        if isinstance(step, unicycler.ConstantCurrent):
            self._constant_current(step, keys)
        elif isinstance(step, unicycler.ConstantVoltage):
            self._constant_voltage(step, keys)
        elif isinstance(step, unicycler.OpenCircuitVoltage):
            keys.put("rest", exact_text(step.until_time_s, "s"), "until_time_s")
            self._direction = 0
        elif isinstance(step, unicycler.ImpedanceSpectroscopy):
            _impedance(step, keys)
            self._direction = 0
        else:
            raise Refusal(
                "picycler has no voltage scan",
                "Remove this step, or write it as a row of `constant_voltage` steps.",
                (*origin, "step"),
            )
        return keys

    def _constant_current(self, step: unicycler.ConstantCurrent, keys: _Keys) -> None:
        signed, text, their_key = _current(step.rate_C, step.current_mA, "")
        self._direction, self._reached_V = +1 if signed > 0 else -1, step.until_voltage_V or None
        keys.put("charge" if signed > 0 else "discharge", text, their_key)
        if step.until_time_s:
            keys.put("for", exact_text(step.until_time_s, "s"), "until_time_s")
        if step.until_voltage_V:
            end = f"voltage {'>' if signed > 0 else '<'} {_volts(step.until_voltage_V)}"
            keys.put("until", end, "until_voltage_V")
        if not self._max_charge_mAh:
            return
        # At a constant current a limit on the charge is one on the time, and a time-out ends the run.
        at = ("safety", "max_capacity_mAh")
        if step.rate_C and not self._capacity_mAh:
            raise Refusal("with C-rates, this limit needs the sample's capacity", "Set `capacity_mAh`.", at)
        one_C_mA = self._capacity_mAh if step.rate_C and self._capacity_mAh else 1
        timeout_s = S_PER_HOUR * self._max_charge_mAh / abs(signed) / one_C_mA
        if timeout_s < (step.until_time_s or math.inf):
            keys.values["timeout"], keys.origins[("timeout",)] = exact_text(round(timeout_s, 3), "s"), at

    def _constant_voltage(self, step: unicycler.ConstantVoltage, keys: _Keys) -> None:
        keys.put("hold", _volts(step.voltage_V), "voltage_V")
        if not self._direction:
            keys.values["limit"] = _LONE_HOLD_LIMIT
        elif self._reached_V and self._direction * (step.voltage_V - self._reached_V) < 0:
            raise Refusal(
                f"this hold reverses the current, after a step that went to {self._reached_V:g} V",
                "Put an `open_circuit_voltage` or a `constant_current` step of the new direction before it.",
                (*keys.origin, "voltage_V"),
            )
        self._reached_V = step.voltage_V
        if step.until_time_s:
            keys.put("for", exact_text(step.until_time_s, "s"), "until_time_s")
        signed, text, their_key = _current(step.until_rate_C, step.until_current_mA, "until_")
        ends = [f"current < {text}"] if signed else []
        ends += [f"charge > {exact_text(self._max_charge_mAh, 'mAh')}"] if self._max_charge_mAh else []
        if ends:
            keys.put("until", ends, their_key)


def _current(rate_C: float | None, current_mA: float | None, prefix: str) -> tuple[float, str, str]:
    """Its signed value, the text of its magnitude, and its key. A C-rate goes before a current, as there."""
    if rate_C:
        return rate_C, exact_text(abs(rate_C), "C"), f"{prefix}rate_C"
    return current_mA or 0.0, exact_text(abs(current_mA or 0.0), "mA"), f"{prefix}current_mA"


def _impedance(step: unicycler.ImpedanceSpectroscopy, keys: _Keys) -> None:
    if step.amplitude_mA is None:
        raise Refusal(
            "picycler measures impedance with a sine of current, not of voltage",
            "Give `amplitude_mA` in its place.",
            (*keys.origin, "amplitude_V"),
        )
    keys.put("impedance", exact_text(step.amplitude_mA, "mA"), "amplitude_mA")
    low, high = sorted(
        [(step.start_frequency_Hz, "start_frequency_Hz"), (step.end_frequency_Hz, "end_frequency_Hz")]
    )
    keys.put("lowest", exact_text(low[0], "Hz"), low[1])
    keys.put("highest", exact_text(high[0], "Hz"), high[1])
    intervals = math.ceil(step.points_per_decade * math.log10(high[0] / low[0]) - 1e-9)
    keys.put("points", intervals + 1, "points_per_decade")
