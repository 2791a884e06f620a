"""`picycler check`."""

import sys
from typing import TYPE_CHECKING

import typer

from controller.cli import options
from controller.cli.output import Output
from controller.errors import TRIPPED

if TYPE_CHECKING:
    from controller.runtime.rehearsal import Rehearsal

_VERDICTS = {1: "It would fail.", 3: "It would trip.", 130: "The rehearsal was interrupted."}


def check(
    recipe: options.Recipe,
    bench: options.Bench = options.DEFAULT_BENCH,
    cell: options.Cell = None,
    soc: options.Soc = None,
    seed: options.Seed = 0,
    inject: options.Inject = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
    attached: options.Attached = None,
    attached_cells: options.AttachedCells = None,
    parameters: options.Parameters = None,
) -> None:
    """Validate a recipe and rehearse it in simulation.

    Nothing is written. The exit status is 3 if the recipe would trip or its law is refused, and 1 if it would
    fail.

    The rehearsal uses the bench's control loop. It covers one pass of a loop that cycles the cell, and up to
    1,000 passes of any other loop. If that leaves passes out, the whole recipe is then simulated as with
    `run --fast`, which gives its duration and disk use. Each of the two parts stops after 20 s of computing,
    and the output says what was left out.
    """
    from controller.laws.hunting import hunting_warnings
    from controller.recipe.loading import load
    from controller.runtime.attached import simulation_notes
    from controller.runtime.rehearsal import can_rehearse, rehearse
    from controller.runtime.vetting.gate import vet_law

    output = Output(sys.stdout)
    setup = load(
        recipe,
        bench=bench,
        cell=cell,
        overrides=overrides or (),
        parameters=options.read_parameters(parameters),
    )
    backend_options = options.read_backend_options(soc, seed, inject, attached, attached_cells)
    warnings = [
        *simulation_notes(setup, backend_options),
        *setup.warnings,
        *hunting_warnings(setup.bench, setup.cell),
    ]
    if not as_json:  # said at once, since the rehearsal takes seconds
        output.sentence(f"{setup.plan.name}: valid for cell {setup.cell.name} on bench {setup.bench.name}.")
        for warning in warnings:
            output.sentence(warning)
    verdict = vet_law(setup)
    if verdict and not as_json:
        for sentence in (*verdict.warnings, *verdict.message.splitlines()):
            output.sentence(sentence)
    is_refused = verdict is not None and verdict.cause is not None
    may_rehearse = not is_refused and can_rehearse(setup, backend_options)
    rehearsal = rehearse(setup, backend_options) if may_rehearse else None

    if as_json:
        names = {"recipe": setup.plan.name, "bench": setup.bench.name, "cell": setup.cell.name}
        output.json(
            {
                "valid": True,
                **names,
                "warnings": [*warnings, *(rehearsal.warnings if rehearsal else ())],
                "disk": rehearsal and rehearsal.disk._asdict(),
                "rehearsal": rehearsal and _document(rehearsal),
                **({"law": {"passed": not is_refused, **verdict._asdict()}} if verdict else {}),
            }
        )
    elif rehearsal:
        _print_rehearsal(output, rehearsal)
    elif not is_refused:
        output.sentence("Validated only, not rehearsed: the cell file has no `model` to simulate.")
    raise typer.Exit(TRIPPED if is_refused else rehearsal.exit_status if rehearsal else 0)


def _document(rehearsal: "Rehearsal") -> dict[str, object]:
    return {"complete": rehearsal.complete, "coverage": rehearsal.coverage, "summary": rehearsal.summary}


def _print_rehearsal(output: Output, rehearsal: "Rehearsal") -> None:
    from controller.cli.summary import print_figures
    from controller.parsing.units import format_duration
    from controller.records.wording import counted

    summary = rehearsal.summary
    output.line()
    output.line("Simulated rehearsal:" if rehearsal.complete else "Simulated rehearsal, in part:")
    print_figures(output, summary)
    output.line()
    for flagged, fate in (
        ([step for step in summary["steps"] if step["skipped"]], "skipped, being already met"),
        ([step for step in summary["steps"] if step["clipped"]], "clipped at a voltage limit"),
    ):
        if flagged:
            places = ", ".join(dict.fromkeys(step["place"] for step in flagged))
            output.sentence(f"{counted(len(flagged), 'step')} would be {fate}: {places}.")
    for warning in rehearsal.warnings:
        output.sentence(warning)
    output.sentence(f"The run needs {rehearsal.disk}.")
    output.sentence(rehearsal.coverage)
    passed = "It would not trip." if rehearsal.complete else "Nothing tripped in the part rehearsed."
    output.sentence(_VERDICTS.get(rehearsal.exit_status, passed))
    if fault := summary["fault"]:
        output.sentence(f"After {format_duration(fault['time_s'])}: {fault['message']}")
