"""A cell's health as run.json and present.json hold it, and in words."""

import math
from collections.abc import Sequence
from typing import TypedDict

from controller.parsing.units import format_quantity

_NOT_KNOWN = "not known yet"


class CellHealth(TypedDict):
    """A figure that is not known yet is None, and so is its standard deviation."""

    capacity_Ah: float | None  # from SOC 1 to 0 of the cell's model
    capacity_std_Ah: float | None  # its standard deviation
    capacity_ratio: float | None  # the capacity over the rated capacity
    capacity_ratio_std: float | None  # its standard deviation
    resistance_ratio: float | None  # the resistance over the cell file's
    resistance_ratio_std: float | None  # its standard deviation


def health_facts(cells: Sequence[CellHealth]) -> dict[str, str]:
    """Of one cell, or of a pack's worst, by heading. It is empty if health is not tracked."""
    if not health_columns(cells):
        return {"Health": _NOT_KNOWN} if cells else {}
    return {"Health": f"capacity {_capacity_words(cells)}; resistance {_resistance_words(cells)}"}


def _capacity_words(cells: Sequence[CellHealth]) -> str:
    known = [(cell["capacity_Ah"], k) for k, cell in enumerate(cells) if cell["capacity_Ah"]]
    if not known:
        return _NOT_KNOWN
    capacity_Ah, k = min(known)
    words = f"{_capacity(cells[k])} % of rated ({format_quantity(float(f'{capacity_Ah:.3g}'), 'Ah')})"
    return words + _which(k, "lowest", len(known), len(cells))


def _resistance_words(cells: Sequence[CellHealth]) -> str:
    known = [(cell["resistance_ratio"], k) for k, cell in enumerate(cells) if cell["resistance_ratio"]]
    if not known:
        return _NOT_KNOWN
    k = max(known)[1]
    return f"{_resistance(cells[k])} % of the cell file's" + _which(k, "highest", len(known), len(cells))


def least_capacity_ratio(cells: Sequence[CellHealth]) -> float | None:
    """The weakest cell is the first to show its capacity, and it limits the pack."""
    return min((ratio for cell in cells if (ratio := cell["capacity_ratio"])), default=None)


def health_columns(cells: Sequence[CellHealth], unit: str = "") -> dict[str, list[str]]:
    """For a table of cells, in percent. A column is left out until some cell has a figure in it."""
    every = {"Capacity": list(map(_capacity, cells)), "Resistance": list(map(_resistance, cells))}
    return {
        title: [figure + unit if figure else _NOT_KNOWN for figure in figures]
        for title, figures in every.items()
        if any(figures)
    }


def _which(index: int, extreme: str, known: int, count: int) -> str:
    if count == 1:
        return ""
    return f" in cell {index + 1}, the {extreme}" + (f" of {known} known" if known < count else "")


def _capacity(cell: CellHealth) -> str:
    return _percent(cell["capacity_ratio"], cell["capacity_ratio_std"], 1)


def _resistance(cell: CellHealth) -> str:
    return _percent(cell["resistance_ratio"], cell["resistance_ratio_std"], 0)


def _percent(ratio: float | None, std: float | None, decimals: int) -> str:
    if ratio is None or std is None or not math.isfinite(ratio + std):
        return ""
    return f"{100 * ratio:.{decimals}f} ± {100 * std:.{decimals}f}"
