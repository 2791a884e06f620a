"""Without taps, only the rest voltage shows how many cells a string has, and it often fits several counts."""

import math
from contextlib import closing

from controller.config.cell import Cell
from controller.config.setup import Setup
from controller.core.idle import read_idle_voltage_V
from controller.core.ports import Options, open_backend
from controller.errors import InputError
from controller.runtime.rehearsal import check_confirmed_voltages

_ABOVE_FULL_V = 0.03
_SURFACE_CHARGE = 1.04  # of the OCV, in a lead-acid or nickel block that has just been charged


def counts_that_fit(cell: Cell, string_V: float) -> range:
    """The counts at which each cell would rest between empty and full."""
    empty_V, full_V = cell.cutoff_voltage_V, cell.charge_voltage_V + _ABOVE_FULL_V
    if typical := cell.typical:
        empty_V = max(empty_V, cell.cells_in_block * typical.ocv_at(0.01))
        ocv_V = cell.cells_in_block * typical.ocv_at(1.0)
        full_V = max(full_V, ocv_V + _ABOVE_FULL_V) if cell.is_lithium else ocv_V * _SURFACE_CHARGE
    return range(max(math.ceil(string_V / full_V), 1), math.floor(string_V / empty_V) + 1)


def check_confirmed_count(setup: Setup, confirmed: int | None) -> None:
    if confirmed not in (None, setup.bench.cells):
        raise InputError(
            f"--confirm-cells says {confirmed}, but the bench {setup.bench.name} has `cells: {setup.bench.cells}`.\n"
            f"If {confirmed} is right, correct the bench file, or add `--set cells={confirmed}`."
        )


def check_cell_on_hardware(setup: Setup, options: Options, confirmed: int | None) -> None:
    """The checks of the cell file and of the count, for every command that drives a real cell."""
    check_confirmed_count(setup, confirmed)
    check_confirmed_voltages(setup)
    if confirmed is None:
        check_count_on_hardware(setup, options)


def check_count_on_hardware(setup: Setup, options: Options) -> None:
    """Raises if the string's voltage also fits another count than the bench's."""
    cell, stated = setup.cell, setup.bench.cells
    if setup.bench.taps or stated == 1 or cell.load:
        return
    with closing(open_backend("hardware", setup, options)) as backend:
        string_V = read_idle_voltage_V(backend.port, setup.bench.loop.rate_Hz)
    others = [count for count in counts_that_fit(cell, string_V) if count != stated]
    if not others:
        return
    fits = " or ".join(f"{count} at {string_V / count:.2f} V" for count in counts_that_fit(cell, string_V))
    raise InputError(
        f"Not started: the string reads {string_V:.2f} V, which fits these counts of cells: {fits}. "
        f"The bench says {stated}, and has no taps to check that.\n"
        f"Count the cells. If there are {stated}, add `--confirm-cells {stated}`; if not, correct the bench's `cells`."
    )
