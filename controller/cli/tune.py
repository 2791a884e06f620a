"""`picycler tune`."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import options
from controller.cli.output import Output
from controller.cli.table import print_figures
from controller.errors import InputError

if TYPE_CHECKING:
    from controller.tuning.study import Study

Compare = Annotated[
    bool,
    typer.Option(
        "--compare",
        help="Compare the bench's law with pi, lqg and deadbeat in simulation, also with the parts 30 % off.",
    ),
]
Laws = Annotated[
    list[str] | None,
    typer.Option(
        "--law",
        metavar="NAME|FILE.c",
        help="Compare this law; may be repeated. Without --compare, only the laws named are shown.",
    ),
]
Export = Annotated[
    Path | None,
    typer.Option(
        "--export",
        metavar="FILE.json",
        help="Also write the plant, the law and the loop gains as state-space systems, for python-control or MATLAB.",
    ),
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
    laws: Laws = None,
    measure: Measure = False,
    hardware: options.Hardware = False,
    soc: options.Soc = None,
    plot: options.Plot = None,
    export: Export = None,
    as_json: options.Json = False,
    confirm_cells: options.ConfirmCells = None,
) -> None:
    """Show the control law's gains and margins.

    The gains are printed as YAML, to paste into a bench file. The margins come from a linear model, or for a law
    of your own from sines on the simulated bench. A design that a run would refuse as unstable is still shown,
    with a setting that makes it stable.

    Steps and sines are added to a steady current of up to 0.5C. A comparison steps the current by up to 0.25C,
    and reads the mean of 16 steps through the bench's sensors. Rise is from 10 % to 90 %, and Tick is the
    processor time of a whole simulated tick. The YAML, --measure and --export are for the first law.
    """
    from controller.core.ports import Options
    from controller.plots import check_writable, write_page
    from controller.tuning import comparison, sheets, study
    from controller.tuning.experiment import Experiment
    from controller.tuning.export import check_exportable, write_export

    _check_hardware_options(hardware, measure, drives_named_law=bool(laws) and not compare)
    options.check_cell_is_named(hardware, cell)
    if plot:
        check_writable(plot)
    experiment = Experiment(bench, cell, overrides or (), Options(options.read_soc(soc)), hardware)
    is_comparison = compare or bool(laws)
    studies = (
        comparison.choose_laws(experiment, laws or (), compare)
        if is_comparison
        else [study.study(experiment)]
    )
    own = studies[0]
    if export:
        check_exportable(export, own)
    if own.is_users or (plot and own.can_be_stepped):
        own.simulate()
    if hardware:
        _prepare_hardware(own, confirm_cells)
    if measure:
        own.measure()
    if is_comparison:
        comparison.compare(studies)

    output = Output(sys.stdout)
    if as_json:
        each_law = {"laws": [law.document() for law in studies]} if is_comparison else {}
        output.json({**own.document(), **each_law})
    else:
        _print(output, studies, is_comparison)
    if plot:
        write_page(plot, sheets.heading(own), sheets.page(studies, is_comparison))
    if export:
        write_export(export, own)


def _check_hardware_options(hardware: bool, measure: bool, drives_named_law: bool) -> None:
    if hardware and not measure:
        raise InputError("Only --measure drives the hardware.\nAdd it, or leave --hardware out.")
    if hardware and drives_named_law:
        raise InputError(
            "Only the bench's own law drives the hardware.\n"
            "Choose it with `--set control.law=...`, or add --compare to simulate the others beside it."
        )


def _prepare_hardware(own: "Study", confirm_cells: int | None) -> None:
    from controller.runtime.cell_count import check_cell_on_hardware

    if own.problem:  # the measurement refuses it
        return
    check_cell_on_hardware(own.setup, own.experiment.options, confirm_cells)
    for warning in own.setup.warnings:
        Output(sys.stderr).sentence(f"Warning: {warning}")
    Output(sys.stderr).sentence("Driving the hardware, at 1C at most. Ctrl-C turns the output off.")


def _print(output: Output, studies: Sequence["Study"], is_comparison: bool) -> None:
    from controller.tuning import sheets
    from controller.tuning.comparison_table import LEGEND, terminal_rows

    own = studies[0]
    output.line(f"# {sheets.heading(own)}")
    output.verbatim(sheets.pasteable(own))
    notes = sheets.margin_notes(studies)
    if is_comparison:
        titles, *rows = terminal_rows(studies, output.columns)
        output.line()
        print_figures(output, titles, rows)
        tables = [sheets.margins_table([own])] if own.has_second_margins else []
        notes.insert(0, LEGEND)
    else:
        tables = [sheets.margins_table([own]), sheets.steps_table(own)]
        notes += sheets.problems(studies)
    for table in tables:
        if table.rows:
            output.line()
            print_figures(output, table.titles, table.rows)
    for note in notes:
        output.line()
        output.sentence(note)
