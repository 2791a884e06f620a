"""`picycler run`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from controller.cli import options
from controller.cli.output import Output

Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="A new or empty folder; by default a new one under ./runs."),
]
Realtime = Annotated[
    bool, typer.Option("--realtime", help="Simulate by the wall clock, on the real-time thread.")
]


def run(
    recipe: options.Recipe,
    bench: options.Bench = options.DEFAULT_BENCH,
    cell: options.Cell = None,
    soc: options.Soc = None,
    out: Out = None,
    realtime: Realtime = False,
    seed: options.Seed = 0,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
) -> None:
    """Run a recipe on a simulated cell and record it.

    Ctrl-C turns the output off and leaves a complete run folder.
    """
    from controller.cli.watcher import execute_and_show
    from controller.config.setup import load
    from controller.runner import Run

    output = Output(sys.stdout)
    setup = load(recipe, bench=bench, cell=cell, overrides=overrides or ())
    job = Run(setup, out=out, soc=options.read_soc(soc), seed=seed, realtime=realtime)
    if as_json:
        outcome = job.execute()
        output.json(outcome.summary)
    else:
        heading = (
            f"{setup.plan.name}: cell {setup.cell.name}, bench {setup.bench.name}\n"
            f"Simulated {'in real time' if realtime else 'at full speed'}; no hardware is driven."
        )
        outcome = execute_and_show(job, output, heading, realtime=realtime)
    raise typer.Exit(outcome.exit_status)
