"""Cells in parallel, as the one larger cell that they make."""

from typing import TypeVar

from controller.config.cell import Cell
from controller.config.curve import Curve
from controller.parsing.schema import Model

_Part = TypeVar("_Part", bound=Model)

# The power of the cell count by which each quantity scales, by the unit in its name.
_POWERS = {"_A": 1, "_Ah": 1, "_F": 1, "_J_per_K": 1, "_Ohm": -1, "_K_per_W": -1}


def in_parallel(cell: Cell, count: int) -> Cell:
    return cell if count == 1 else _scaled(cell, count)


def _scaled(part: _Part, count: int) -> _Part:
    changes: dict[str, object] = {}
    for name, value in part:
        factor = count ** next((power for unit, power in _POWERS.items() if name.endswith(unit)), 0)
        if isinstance(value, Curve):
            numbers = {
                key: tuple(x * factor for x in getattr(value, key)) for key in ("polynomial", "values")
            }
            changes[name] = value.model_copy(update=numbers)
        elif isinstance(value, Model):
            changes[name] = _scaled(value, count)
        elif isinstance(value, tuple):
            changes[name] = tuple(
                _scaled(item, count) if isinstance(item, Model) else item * factor for item in value
            )
        elif isinstance(value, float):
            changes[name] = value * factor
    return part.model_copy(update=changes)
