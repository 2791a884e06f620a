"""`picycler report`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from controller.cli import log_options, options
from controller.cli.output import Output
from controller.records.layout import OVERLAY_FILE, REPORT_FILE

_OUT = (
    f"By default {REPORT_FILE} in the run folder, or LOG.{REPORT_FILE} beside a log. "
    f"For several it is {OVERLAY_FILE}, in the same place as for the first."
)
_MASS = (
    "The mass of the cell or of its active material, as in 46.5g or 12mg, to show capacity in mAh/g. "
    "Give it once for all tests, or once for each in their order."
)
_CAPACITY = "The capacity of 100 % health. A log's state of charge is also counted with it."


def report(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="LOG",
            help="A run folder, a log, or a folder with the files of one test. Several are overlaid and ranked.",
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="FILE.html", help=_OUT),
    ] = None,
    masses: Annotated[list[str] | None, typer.Option("--mass", metavar="MASS", help=_MASS)] = None,
    capacity: Annotated[str | None, typer.Option("--capacity", metavar="2.9Ah", help=_CAPACITY)] = None,
    anode: log_options.Anode = False,
    columns: log_options.Columns = None,
    units: log_options.Units = None,
    sign: log_options.Sign = None,
    timezone: log_options.Timezone = None,
    as_json: options.Json = False,
) -> None:
    """Write the plots and tables of a run or a log as one page, which works offline.

    A run may be finished, tripped, interrupted or still running. On the page you can pick the cycles to draw, and save
    each table as CSV. The options that say how to read a log apply to every log, and not to run folders.
    """
    from controller import analysis, plots
    from controller.logs import Hints
    from controller.parsing.mass import read_mass_g
    from controller.report import build_report

    output = Output(sys.stdout)
    if out:
        plots.check_writable(out)
    made = build_report(
        paths,
        Hints.parse(columns or (), units or (), sign, timezone),
        masses_g=[read_mass_g(text) for text in masses or ()],
        rated_Ah=None if capacity is None else analysis.read_capacity_Ah(capacity),
        anode=anode,
    )
    path = made.write(out)

    titles = [section.title for section in made.sections if section.title]
    warnings = [f"{run.label}: " * (len(made.runs) > 1) + text for run in made.runs for text in run.warnings]
    if as_json:
        runs = [
            {"folder": str(run.folder), "status": run.status, "simulated": run.is_simulated, "rows": run.rows}
            for run in made.runs
        ]
        output.json({"out": str(path), "runs": runs, "sections": titles, "warnings": warnings})
        return
    output.sentence("\n".join([*warnings, f"{made.title}: {', '.join(titles)}."]))
    output.line(f"Wrote {path}. Open it in a browser.")
