"""JSON Schemas of the files as people type them, for editors. They check shapes; the loader checks meaning."""

from __future__ import annotations

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

import controller.estimation  # registers the estimators
import controller.laws  # noqa: F401  (registers the laws)
from controller.config.bench import Bench
from controller.config.cell import Cell
from controller.parsing.presets import presets
from controller.parsing.schema import AUTO, FileModel, Model
from controller.parsing.units import short_text
from controller.recipe.schema import Entry, Recipe

FILES: dict[str, type[FileModel]] = {"recipe": Recipe, "bench": Bench, "cell": Cell}
_DRAFT = "http://json-schema.org/draft-07/schema#"  # the one that every editor reads
_STEP = "#/definitions/step"
_NOT_TEXT = ("repeat", "points", "cycle", "level")  # the other keys of a step take any text as it is
_EXPRESSION = {"type": "string", "pattern": "[A-Za-z_*(]", "x-name": "expression"}
_BOUNDS = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum", "lt": "exclusiveMaximum"}


def file_schema(kind: str) -> JsonSchemaValue:
    """Of one of FILES."""
    schema: JsonSchemaValue = {"$schema": _DRAFT, "title": f"picycler {kind}"} | model_schema(FILES[kind])
    if kind == "recipe":
        step = model_schema(Entry)
        keys = forms(step)[0]["properties"]
        for key in _NOT_TEXT:
            notes = {word: keys[key].pop(word) for word in ("description", "default") if word in keys[key]}
            keys[key] = {"anyOf": [*forms(keys[key]), _EXPRESSION], **notes}
        schema["definitions"] = {"step": step}
    if kind == "bench":
        schema["properties"]["extends"] = {
            "enum": [preset.name for preset in presets("benches")],
            "description": "A shipped bench, from which every key that is left out is taken.",
        }
        schema |= {"if": {"required": ["extends"]}, "else": _take_required(schema)}
    return schema


def model_schema(model: type[Model]) -> JsonSchemaValue:
    """The keys of one model, as people type them."""
    raw = model.model_json_schema(schema_generator=_AsTyped, ref_template="{model}")
    models = raw.pop("$defs", {})
    return _tidy(models.get(model.__name__, raw), models)  # a model that contains itself is in `models`


def forms(schema: JsonSchemaValue) -> list[JsonSchemaValue]:
    """Each way to write a value."""
    return [form for part in schema["anyOf"] for form in forms(part)] if "anyOf" in schema else [schema]


class _AsTyped(GenerateJsonSchema):
    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        model: type[Model] = schema["cls"]
        keys = super().model_schema(schema)
        keys.pop("description", None)  # the key that holds the group has its own
        keys["required"] = [key for key in keys.get("required", ()) if key not in model.filled_in]
        return model.as_typed(keys)

    def sort(self, value: JsonSchemaValue, parent_key: str | None = None) -> JsonSchemaValue:
        return value


def _tidy(schema: JsonSchemaValue, models: dict[str, JsonSchemaValue]) -> JsonSchemaValue:
    """Pydantic's output as draft 7, with each group written in its place. Only a step contains itself."""
    schema = {_BOUNDS.get(word, word): value for word, value in schema.items() if word != "title"}
    if name := schema.pop("$ref", None):
        return {"$ref": _STEP} if name == Entry.__name__ else _tidy(models[name] | schema, models)
    if "allOf" in schema:  # how pydantic before 2.9 describes a reference
        return _tidy(schema.pop("allOf")[0] | schema, models)
    if "anyOf" in schema:
        schema["anyOf"] = forms({"anyOf": [_tidy(form, models) for form in schema["anyOf"]]})
    if "properties" in schema:
        schema["properties"] = {key: _tidy(part, models) for key, part in schema["properties"].items()}
    if "items" in schema:
        schema["items"] = _tidy(schema["items"], models)
    if "prefixItems" in schema:
        items = [_tidy(part, models) for part in schema.pop("prefixItems")]
        schema["items"] = items[0] if all(part == items[0] for part in items) else items
    if "default" in schema and (default := _as_text(schema.pop("default"), schema)) is not None:
        schema["default"] = default
    return schema


def _as_text(default: Any, schema: JsonSchemaValue) -> Any:
    """A default as one would type it, or None if it is to give nothing."""
    if default is None:
        return "auto" if AUTO in forms(schema) else None
    if isinstance(default, list):
        return _as_text(default[0], schema) if len(default) == 1 else default or None
    unit = next((form["x-unit"] for form in forms(schema) if "x-unit" in form), None)
    return short_text(default, unit) if unit else None if default == "" else default


def _take_required(schema: JsonSchemaValue) -> JsonSchemaValue:
    """Moves `required` out of the groups that `extends` merges, into a schema of its own."""
    group = next((form for form in forms(schema) if "properties" in form), None)
    if group is None:
        return {}
    inner = {key: rule for key, part in group["properties"].items() if (rule := _take_required(part))}
    rules = {"required": group.pop("required", None), "properties": inner}
    return {word: rule for word, rule in rules.items() if rule}
