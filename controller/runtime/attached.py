"""Tells the user, and run.json, what a simulated bench has where that is not what the files say."""

from controller.config.cell import Cell
from controller.config.setup import Setup
from controller.core.ports import Options
from controller.parsing.document import Document
from controller.parsing.schema import validate
from controller.records.summary import Attached


def attached_record(setup: Setup, options: Options) -> Attached | None:
    is_typical = (options.attached or setup.cell).model is None
    if not (is_typical or options.attached or options.attached_cells):
        return None
    return {
        "cell": options.attached.model_dump(mode="json", by_alias=True) if options.attached else None,
        "cells": options.attached_cells,
        "typical_model": is_typical,
    }


def stored_cell(record: Attached) -> Cell | None:
    return validate(Cell, Document("the stored attached cell", record["cell"])) if record["cell"] else None


def simulation_notes(setup: Setup, options: Options) -> list[str]:
    notes, cell = [], options.attached or setup.cell
    if options.attached or options.attached_cells:
        notes.append(
            f"Attached in this simulation: {options.attached_cells or setup.bench.cells} x {cell.name}. "
            f"The controller assumes {setup.bench.cells} x {setup.cell.name}."
        )
    if cell.model is None and cell.typical:
        notes.append(
            f"The cell {cell.name} has no `model`, so a typical {cell.chemistry} cell is simulated. "
            "A real one will differ."
        )
    if cell.model and cell.model.depends_on_temperature:
        notes.append(f"The cell is simulated at an `ambient` of {setup.bench.ambient_degC:.0f} degC.")
    for key, (share, *_) in setup.bench.mismatch:
        if setup.bench.cells == 1 and share and key != "self_discharge":
            notes.append(f"By `mismatch`, the simulated cell has {share * 100:g} % of its model's {key}.")
    return notes
