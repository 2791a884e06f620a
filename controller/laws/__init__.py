"""Gain design, a module for each law of csrc/laws."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

from controller.config.bench import Bench
from controller.config.cell import Cell
from controller.core import CData


@dataclass(frozen=True)
class Law:
    interface: CData  # the `struct law` that the tick calls
    state: CData  # what it points to
    gains: dict[str, Any]  # for run.json
    wrapper: CData | None = None  # the state of a law that stands between this one and the tick


def build_laws(bench: Bench, cell: Cell) -> list[Law]:
    """One for each stage. `control.law` chooses the first's, and a discharger has the one that fits it."""
    names: list[str] = [
        "supply" if bench.stage.is_supply and bench.control.law == "pi" else bench.control.law
    ]
    names += [{"linear": "legs", "resistor": "switch"}[bench.discharger.type]] if bench.discharger else []
    first, *others = [
        import_module(f"{__name__}.{name.replace('-', '_')}").build(bench, cell) for name in names
    ]
    return [import_module(f"{__name__}.light_load").wrap(first, bench), *others]


def modulator(bench: Bench) -> dict[str, float]:
    return {"ratio": bench.stage.ratio, "drop_V": bench.stage.diode_drop_V, "max_duty": bench.stage.max_duty}
