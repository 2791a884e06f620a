"""`picycler estimate`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from controller.cli import log_options, options
from controller.cli.output import Output

_METHODS = "An estimator.method, such as coulomb, ekf, ukf, adaptive or injection. ocv-line is experimental."


def estimate(
    path: log_options.LogPath,
    cell: log_options.Cell,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE.csv", help="Where to write the estimate.")
    ] = None,
    soc: Annotated[
        str | None,
        typer.Option(
            "--soc", metavar="SOC", help="The initial SOC estimate; by default from the first voltage."
        ),
    ] = None,
    method: Annotated[str | None, typer.Option("--method", metavar="METHOD", help=_METHODS)] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Override a key, as in estimator.rate=10Hz. May be repeated."
        ),
    ] = None,
    columns: log_options.Columns = None,
    units: log_options.Units = None,
    sign: log_options.Sign = None,
    timezone: log_options.Timezone = None,
    as_json: options.Json = False,
) -> None:
    """Estimate the state of charge at each row of a log.

    The estimators are those that run live, and use no later row.
    """
    from controller.estimation.offline import estimate_log, read_settings, write_estimate
    from controller.recipe.loading import load_cell
    from controller.records.health import health_facts
    from controller.records.wording import HOW_TO_KNOW_SOC, why_not_known

    output, guess = Output(sys.stdout), options.read_one_soc(soc)
    settings, model = read_settings(guess, method, overrides or ()), load_cell(cell)
    log = log_options.open_log(path, columns, units, sign, None if as_json else output, timezone)
    found = estimate_log(log, model, settings)
    if out:
        write_estimate(found, out, path)

    first, last = float(found.soc[0]), float(found.soc[-1])
    soc_std = None if found.soc_std is None else float(found.soc_std[-1])
    if as_json:
        output.json(
            {
                "method": found.method,
                "rows": len(found.soc),
                "first_soc": first,
                "soc": last,
                "soc_std": soc_std,
                "doubt": soc_std,  # the first release's name for `soc_std`
                "soc_known": bool(found.soc_known[-1]),
                "findings": found.findings,
                "health": found.health,
                "notes": log.notes,
                "warnings": found.warnings,
                "out": out and str(out),
            }
        )
        return
    for warning in found.warnings:
        output.sentence(warning)
    spread = "" if soc_std is None else f", with a standard deviation of {100 * soc_std:.2g} points"
    guessed = "" if guess is None else f", guessing {100 * guess:g} %"
    ends = f"{100 * first:.1f} % after the first row and {100 * last:.1f} % after the last"
    output.sentence(f"SOC by {found.method}{guessed}: {ends}{spread}.")
    for heading, words in health_facts([found.health] if found.health else []).items():
        output.sentence(f"{heading}: {words}.")
    if not found.soc_known.all():
        rows = f"{(~found.soc_known).sum():,} of the {len(found.soc):,} rows"
        if found.soc_known[-1]:
            output.sentence(f"The SOC is known at the last row, but not at {rows}.")
        else:
            output.sentence(
                f"At the last row {why_not_known([soc_std])}. It is not known at {rows}. {HOW_TO_KNOW_SOC}"
            )
    for name, value in found.findings.items():
        if value is None:
            continue
        output.line(f"  {name}: {value:.4g}" if isinstance(value, float) else f"  {name}: {value}")
    if out:
        output.sentence(f"Wrote {out}.")
