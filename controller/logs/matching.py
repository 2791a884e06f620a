"""Checks that a log's voltage fits a given cell."""

import numpy as np

from controller.config.cell import Cell
from controller.errors import InputError
from controller.logs.log import Log


def check_is_of(log: Log, cell: Cell) -> None:
    (low_V, high_V), usual_V = cell.limits.voltage_V, float(np.median(log.voltage_V))
    if not low_V <= usual_V <= high_V:
        raise InputError(
            f"{log.path} is at about {usual_V:.4g} V, and the cell {cell.name} works from {low_V:g} to {high_V:g} V.\n"
            "Give the log of one cell, and its own file with --cell."
        )
