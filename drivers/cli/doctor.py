"""`picycler doctor`."""

import sys
from dataclasses import asdict
from typing import Annotated

import typer

from controller.cli import options
from controller.cli.output import Output
from controller.errors import FAILED, InputError
from drivers.cli import unwind_on_signals

TestOff = Annotated[
    bool,
    typer.Option(
        "--test-off", help="Drive a small current through --cell, and test each way of turning it off."
    ),
]
Resistor = Annotated[
    str | None,
    typer.Option(
        "--cell",
        metavar="CELL",
        help="The load for --test-off. It must be a resistor, except on instruments, where a cell is also "
        "allowed.",
    ),
]


def doctor(
    bench: options.Bench = options.DEFAULT_BENCH,
    test_off: TestOff = False,
    cell: Resistor = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Check that this computer and its bench are ready, and say how to fix what is not.

    Without --test-off no current flows.
    """
    from controller.recipe.loading import load_bench, load_cell
    from drivers.doctor.examine import examine

    loaded, output, findings = load_bench(bench, overrides or ()), Output(sys.stdout), []
    if test_off != (cell is not None):
        wanted = (
            "the file of the cell that is attached"
            if loaded.instruments
            else "a cell file with `load: resistor`"
        )
        raise InputError(f"--test-off and --cell go together.\nGive {wanted}.")
    unwind_on_signals()
    for finding in examine(loaded, None if cell is None else load_cell(cell)):
        findings.append(finding)
        if not as_json:
            output.line(f"{finding.status.upper():5} {finding.name:20} {finding.detail}")
            for line in finding.fix.splitlines():
                output.line(f"{'':26} {line}")

    failed = dict.fromkeys(finding.name for finding in findings if finding.status == "fail")
    if as_json:
        output.json(
            {"bench": loaded.name, "ready": not failed, "checks": [asdict(finding) for finding in findings]}
        )
    else:
        output.line(f"\nNot ready for a hardware run: {', '.join(failed)}." if failed else "\nReady.")
    raise typer.Exit(FAILED if failed else 0)
