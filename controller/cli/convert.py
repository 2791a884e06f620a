"""`picycler convert`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from controller.cli import log_options, options
from controller.cli.output import Output


def convert(
    paths: log_options.LogPaths,
    out: Annotated[
        Path,
        typer.Option("--out", metavar="FILE.csv", help="The file to write. A .csv.gz file is compressed."),
    ],
    columns: log_options.Columns = None,
    units: log_options.Units = None,
    sign: log_options.Sign = None,
    timezone: log_options.Timezone = None,
    as_json: options.Json = False,
) -> None:
    """Write a cycler's export or a CSV file in the Battery Data Format.

    It says what it assumed and dropped, and refuses what it could misread.
    """
    from controller.logs.bdf import check_is_not_the_log, write_bdf

    output = Output(sys.stdout)
    check_is_not_the_log(out, *paths)
    log = log_options.open_log(paths, columns, units, sign, None if as_json else output, timezone)
    write_bdf(log, out)

    columns_read = {"time_s": log.time_s, "voltage_V": log.voltage_V, "current_A": log.current_A}
    ranges = {name: [float(values.min()), float(values.max())] for name, values in columns_read.items()}
    net_Ah = float(log.net_Ah[-1])
    if as_json:
        output.json(
            {"rows": len(log.time_s), **ranges, "net_Ah": net_Ah, "notes": log.notes, "out": str(out)}
        )
        return
    spans = ", ".join(f"{low:.7g} to {high:.7g} {name[-1]}" for name, (low, high) in ranges.items())
    output.sentence(f"{spans}; net charge {net_Ah:+.5g} Ah.\nWrote {out}.")
