"""`picycler report`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from controller.cli import options
from controller.cli.output import Output
from controller.records.layout import OVERLAY_FILE, REPORT_FILE

_OUT = f"By default {REPORT_FILE} in the run folder; for several, {OVERLAY_FILE} in the first."


def report(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR", help="A run folder, or several to overlay.")
    ],
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="FILE.html", help=_OUT),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Write a run's plots and tables as one page, which works offline.

    The run may be finished, tripped, broken off or still going.
    """
    from controller import plots
    from controller.report import build_report

    output = Output(sys.stdout)
    if out:
        plots.check_writable(out)
    made = build_report(folders)
    path = out or folders[0] / (REPORT_FILE if len(made.runs) == 1 else OVERLAY_FILE)
    plots.check_writable(path)
    plots.write_page(path, made.title, made.sections)

    titles = [section.title for section in made.sections if section.title]
    warnings = [text for run in made.runs for text in run.warnings]
    if as_json:
        runs = [
            {"folder": str(run.folder), "status": run.status, "simulated": run.is_simulated, "rows": run.rows}
            for run in made.runs
        ]
        output.json({"out": str(path), "runs": runs, "sections": titles, "warnings": warnings})
        return
    output.sentence("\n".join([*warnings, f"{made.title}: {', '.join(titles)}."]))
    output.line(f"Wrote {path}. Open it in a browser.")
