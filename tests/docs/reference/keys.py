"""The keys of a recipe, a cell, a bench and a lab file, from their JSON Schemas."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from pydantic.json_schema import JsonSchemaValue

from controller.lab.lab_file import ChannelSettings, LabFile
from controller.parsing.units import short_text
from controller.recipe.json_schema import file_schema, forms, model_schema
from tests.docs.reference.markdown import Page, code, table

_NOTATION = """[Recipes](recipes.md) and [Benches and cells](benches-and-cells.md) explain the three files.

- A quantity is text with its unit, [in any usual spelling](recipes.md#how-values-may-be-written).
  A cell's currents under `limits` and `precharge` may be C-rates.
- `a.b` is the key `b` in the group `a`, and `a[].b` the key `b` in each item of the list `a`.
- A required key is needed only if its group is given, and not if `extends` supplies it.
- A curve is [a polynomial or a table](benches-and-cells.md#cells) in the state of charge."""
_OWN_TABLE = 6  # a group at the top of a file that has this many keys gets one
_WIDE = 1e6  # a bound this far out only keeps the arithmetic finite


class Key(NamedTuple):
    path: str
    schema: JsonSchemaValue
    is_required: bool


@cache
def file_keys(kind: str) -> list[Key]:
    schema = file_schema(kind)
    step = schema.get("definitions", {}).get("step", {})
    return [*_keys(schema, schema.get("else", {}), ""), *_keys(step, {}, "steps[].")]


def lab_keys() -> list[Key]:
    channel = _keys(model_schema(ChannelSettings), {}, "channels.NAME.")
    return [*_keys(model_schema(LabFile), {}, ""), *channel]


def lab_page() -> Page:
    parts = ["[A lab](../lab.md) explains the file.", _table(lab_keys())]
    return Page("The lab file", "Every key of a lab file.", "the models in `controller/lab`", parts)


def page(index: str) -> Page:
    parts = [index, _NOTATION]
    for kind in ("recipe", "cell", "bench"):
        keys = file_keys(kind)
        groups = {_top(key): [one for one in keys if _top(one) == _top(key) != one.path] for key in keys}
        apart = {name: inner for name, inner in groups.items() if len(inner) >= _OWN_TABLE}
        rest = [key for key in keys if key not in apart.get(_top(key), ())]
        parts += [f"## {kind.capitalize()}", _table(rest)]
        for name, inner in apart.items():
            parts += [f"### {kind.capitalize()}: {name}", _table(inner)]
    holds = "It lists every key of a [recipe](#recipe), a [cell](#cell) and a [bench](#bench)."
    return Page("Reference", holds, "the models in `controller/config` and `controller/recipe`", parts)


def _top(key: Key) -> str:
    return key.path.split(".")[0].removesuffix("[]")


def _keys(schema: JsonSchemaValue, rules: JsonSchemaValue, prefix: str) -> Iterator[Key]:
    """`rules` holds what is required without `extends`."""
    for form in forms(schema):
        if isinstance(form.get("items"), dict):
            yield from _keys(form["items"], {}, prefix.removesuffix(".") + "[].")
        if "x-name" in form:
            continue
        for name, one in form.get("properties", {}).items():
            yield Key(prefix + name, one, name in form.get("required", rules.get("required", ())))
            yield from _keys(one, rules.get("properties", {}).get(name, {}), f"{prefix}{name}.")


def _table(keys: list[Key]) -> str:
    rows = []
    for key in keys:
        default = "required" if key.is_required else _literal(key.schema.get("default"))
        value = "name" if key.path == "extends" else _value(key.schema)
        rows.append((code(key.path), value, default, key.schema["description"]))
    return table(("Key", "Value", "Default", "Meaning"), rows)


def _literal(value: object) -> str:
    text = (
        str(value).lower() if isinstance(value, bool) else f"{value:g}" if isinstance(value, float) else value
    )
    return "" if value is None else f"`{text}`"


def _value(schema: JsonSchemaValue) -> str:
    words = list(dict.fromkeys(filter(None, map(_form, forms(schema)))))
    return ", or ".join(word for word in words if word != "number" or "text" not in words)


def _form(form: JsonSchemaValue) -> str:
    kind = form.get("type")
    if "x-name" in form or "$ref" in form:
        return form.get("x-name", "step")
    if "enum" in form or "const" in form:
        return ", ".join(map(_literal, form.get("enum") or [form["const"]]))
    if "x-unit" in form:
        return " to ".join(short_text(form[end], form["x-unit"]) for end in ("x-minimum", "x-maximum"))
    if "x-units" in form:
        return "in " + ", ".join(form["x-units"])
    if kind == "array":
        return _list(form)
    if kind in ("integer", "number"):
        low, high = form.get("minimum", form.get("exclusiveMinimum")), form.get("maximum", _WIDE)
        return kind if high >= _WIDE else f"{low:g} to {high:g}" if low != high else f"{low:g}"
    names = {"object": "group", "boolean": "`true`, `false`", "string": "text", "null": ""}
    return "" if "pattern" in form else names[kind]


def _list(form: JsonSchemaValue) -> str:
    least, most, items = form.get("minItems"), form.get("maxItems"), form["items"]
    size = f" of {most}" if most and least == most else f" of up to {most}" if most else ""
    return f"list{size} ({_value(items if isinstance(items, dict) else {'anyOf': items})})"
