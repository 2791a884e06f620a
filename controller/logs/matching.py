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


def temperature_warnings(log: Log, cell: Cell) -> tuple[str, ...]:
    """What the user must know about running this cell's model on this log."""
    if not cell.model:
        return ()
    if log.temperature_degC is None:
        unknown = f"{log.path.name} has no temperature, so the model is taken at 25 degC."
        return (unknown,) if cell.model.depends_on_temperature else ()
    # A few wild readings are not the cell's temperature.
    warning = cell.model.temperature_warning(*np.nanpercentile(log.temperature_degC, [1, 99]))
    return (warning,) if warning else ()
