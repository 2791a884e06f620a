"""A `scalable` bench grows with `--set cells=N`."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from controller.parsing.document import Document
from controller.parsing.overrides import apply_override
from controller.parsing.refusal import Refusal
from controller.parsing.schema import Unit

_SENSORS = [f"sensors.{name}.{key}" for name in ("voltage", "terminal", "bus") for key in ("range", "noise")]
# Each key's unit, and the power of the number of cells with which it grows.
_RULES = dict.fromkeys(["stage.bus", "limits.voltage", *_SENSORS], ("V", 1)) | {
    "stage.inductance": ("H", 1),
    "stage.precharge_resistance": ("Ohm", 2),  # this keeps its dissipation
}


def apply_overrides(document: Document, overrides: Sequence[str]) -> None:
    """Scales first, so that a key which is set by name keeps its value."""
    data = document.data
    if isinstance(data, dict) and isinstance(own := data.get("cells"), int):
        for override in overrides:
            if override.partition("=")[0].strip().lower() == "cells":
                apply_override(document, override)
        if data.get("scalable") is True and isinstance(data["cells"], int) and 0 < own < data["cells"] <= 24:
            _scale(data, data["cells"] / own)
    for override in overrides:
        apply_override(document, override)


def _scale(data: dict[str, Any], factor: float) -> None:
    data.pop("hardware", None)  # a real voltage divider does not scale
    for dotted, (unit, power) in _RULES.items():
        *parents, key = dotted.split(".")
        with suppress(KeyError, TypeError, Refusal):  # validation reports the error later
            group = data
            for parent in parents:
                group = group[parent]
            group[key] = _scaled(group[key], factor**power, unit)


def _scaled(written: Any, factor: float, unit: str) -> Any:
    if isinstance(written, list):
        return [_scaled(item, factor, unit) for item in written]
    return f"{Unit(unit, -1e6, 1e6).parse(written) * factor:.9g} {unit}"
