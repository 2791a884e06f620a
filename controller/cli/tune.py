"""`picycler tune`."""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import options
from controller.cli.output import Output
from controller.cli.table import print_figures
from controller.errors import InputError

if TYPE_CHECKING:
    from controller.tuning.study import Study

Compare = Annotated[
    bool, typer.Option("--compare", help="Compare the laws on this bench, by simulated steps.")
]
Measure = Annotated[
    bool,
    typer.Option("--measure", help="Measure the loop gain by injecting sines; simulated, unless --hardware."),
]


def tune(
    bench: options.Bench = options.DEFAULT_BENCH,
    cell: options.Cell = None,
    overrides: options.Overrides = None,
    compare: Compare = False,
    measure: Measure = False,
    hardware: options.Hardware = False,
    soc: options.Soc = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
    confirm_cells: options.ConfirmCells = None,
) -> None:
    """Show the control law's gains and margins.

    The gains are printed as YAML, to paste into a bench file.
    """
    from controller.core.ports import Options
    from controller.plots import check_writable, write_page
    from controller.runtime.cell_count import check_cell_on_hardware
    from controller.tuning import sheets, study
    from controller.tuning.experiment import Experiment

    if hardware and not measure:
        raise InputError("Only --measure drives the hardware.\nAdd it, or leave --hardware out.")
    options.check_cell_is_named(hardware, cell)
    if plot:
        check_writable(plot)
    experiment = Experiment(bench, cell, overrides or (), Options(options.read_soc(soc)), hardware)
    own = study.study(experiment)
    if hardware:
        setup = experiment.load()
        check_cell_on_hardware(setup, experiment.options, confirm_cells)
        for warning in setup.warnings:
            Output(sys.stderr).sentence(f"Warning: {warning}")
        Output(sys.stderr).sentence("Driving the hardware, at 1C at most. Ctrl-C turns the output off.")
    if measure:
        own.measure()
    studies = study.compare(own) if compare else [own]
    if plot and not compare and own.can_be_stepped:
        own.simulate_steps()

    output = Output(sys.stdout)
    if as_json:
        laws = {"laws": [law.document() for law in studies]} if compare else {}
        output.json({**own.document(), **laws})
    else:
        _print(output, studies)
    if plot:
        write_page(plot, sheets.heading(own), sheets.page(studies))


def _print(output: Output, studies: Sequence["Study"]) -> None:
    from controller.tuning import sheets

    output.line(f"# {sheets.heading(studies[0])}")
    output.verbatim(sheets.pasteable(studies[0]))
    for table in (sheets.margins_table(studies), sheets.steps_table(studies)):
        if table.rows:
            output.line()
            print_figures(output, table.titles, table.rows)
    for note in (*sheets.margin_notes(studies[0]), *sheets.problems(studies)):
        output.line()
        output.sentence(note)
