"""Gain design, a module for each law of csrc/laws.

A feedback law's module has `design(bench, cell)`, which gives the gains as they go under `control.gains`;
`equations(bench, gains)`, its tick without the limits; and `build(bench, cell)`. They share

    linear_model   `plant_model`: stage, cell, sensor filters and delay; `Equations`
    loops          `loop_gains(bench, cell, load_Ohm=None)`, `LoopGain` and `margins` (loads NumPy)
    rules          `pi_by_margin` and `dlqr`
    stability      `worst_radius`, and the check before a run
"""

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Any

from controller.config.bench import Bench
from controller.config.cell import Cell
from controller.core import CData

GainTable = dict[str, Any]  # what can be pasted under `control.gains`


@dataclass(frozen=True)
class Law:
    interface: CData  # the `struct law` that the tick calls
    state: CData  # what it points to
    gains: GainTable
    wrapper: CData | None = None  # the state of a law that stands between this one and the tick


def law_module(bench: Bench) -> ModuleType:
    """Of the first stage. A buck-boost has one feedback law, whichever is named, and so has a linear source."""
    if bench.stage.is_linear:
        return _module("source")
    is_supply = bench.stage.is_supply and bench.control.law != "open-loop"
    return _module("supply" if is_supply else bench.control.law)


def build_laws(bench: Bench, cell: Cell) -> list[Law]:
    """One for each stage: a discharger has the law that fits it. Refuses an unstable loop."""
    module = law_module(bench)
    laws = [_module("light_load").wrap(module.build(bench, cell), bench)]
    if hasattr(module, "equations"):
        _module("stability").check(module, bench, cell, laws[0].gains)
    if bench.stage.is_linear:
        laws.append(module.build(bench, cell, direction=-1))
    if bench.discharger:
        laws.append(
            _module({"linear": "legs", "resistor": "switch"}[bench.discharger.type]).build(bench, cell)
        )
    return laws


def modulator(bench: Bench) -> dict[str, float]:
    stage = bench.stage
    return {
        "ratio": stage.ratio,
        "drop_V": stage.diode_drop_V,
        "max_duty": stage.max_duty,
        "fixed_source_V": 0 if bench.control.feed_forward else stage.ratio * stage.bus_V,
        "rectified": stage.is_rectified,
    }


def _module(name: str) -> ModuleType:
    return import_module(f"{__name__}.{name.replace('-', '_')}")
