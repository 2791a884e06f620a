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


def build_law(bench: Bench, cell: Cell) -> Law:
    law: Law = import_module(f"{__name__}.{bench.control.law.replace('-', '_')}").build(bench, cell)
    return law
