"""`picycler export`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from controller.cli import options
from controller.cli.output import Output


class Format(StrEnum):
    UNICYCLER = "unicycler"
    PYBAMM = "pybamm"


_SUFFIXES = {Format.UNICYCLER: ".json", Format.PYBAMM: ".py"}


def export(
    recipe: options.Recipe,
    to: Annotated[Format, typer.Option("--to", case_sensitive=False, help="The format to write.")],
    bench: options.Bench = options.DEFAULT_BENCH,
    cell: options.Cell = None,
    overrides: options.Overrides = None,
    parameters: options.Parameters = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="FILE", help="A .json or a .py file; by default standard output."),
    ] = None,
) -> None:
    """Write a recipe for another cycler, or for PyBaMM.

    aurora-unicycler turns its JSON into a Neware or a BioLogic file. A step that the format cannot express is
    refused with its line. Both formats take rests, constant currents and holds that end on a time, a voltage or a
    falling current, and counted loops. Only PyBaMM takes a constant power or resistance. Only unicycler takes
    `impedance`, and several cells on a bench without taps.
    """
    from controller.exchange.extra import require_unicycler
    from controller.identification.saving import check_target, save
    from controller.recipe.loading import load

    if to is Format.UNICYCLER:
        require_unicycler()
        from controller.exchange.to_unicycler import export as write
    else:
        from controller.exchange.to_pybamm import export as write
    if out:
        check_target(out, (_SUFFIXES[to],), ())
    given = options.read_parameters(parameters)
    setup = load(recipe, bench=bench, cell=cell, overrides=overrides or (), parameters=given)
    exported = write(setup)

    # Without --out the notes go to standard error, so that the text can be piped.
    output = Output(sys.stdout if out else sys.stderr)
    if not out:
        Output(sys.stdout).write(exported.text)
    output.sentence(f"{setup.plan.name}: exported for cell {setup.cell.name} on bench {setup.bench.name}.")
    for note in (*setup.warnings, *exported.notes):
        output.sentence(note)
    if out:
        output.sentence(save(out, exported.text))
