"""What the commands that read logs share."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.output import Output

if TYPE_CHECKING:
    from controller.logs import Log

LogPath = Annotated[
    Path, typer.Argument(metavar="LOG", help="A run folder, a cycler's export or a CSV file.")
]
LogPaths = Annotated[
    list[Path],
    typer.Argument(
        metavar="LOG...",
        help="A run folder, a text file, a spreadsheet (.xlsx, .xls, .ods) or a Neware file (.nda, .ndax). "
        "Several files, or a folder of them, are joined as the parts of one test. "
        "To choose a sheet, write 'book.xlsx#Sheet'.",
    ),
]
Cell = Annotated[str, typer.Option("--cell", metavar="CELL", help="A preset or a YAML file.")]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="current=HEADING",
        help="Say which column of the log holds a quantity. May be repeated.",
    ),
]
Units = Annotated[
    list[str] | None,
    typer.Option("--unit", metavar="current=mA", help="Give a column's unit. May be repeated."),
]
Anode = Annotated[
    bool,
    typer.Option(
        "--anode",
        help="The cell is an anode half cell. A cycle is then a discharge and the charge after it, "
        "efficiency is charge divided by discharge, and capacity and health are those of the charge.",
    ),
]
Sign = Annotated[
    str | None,
    typer.Option(
        "--sign",
        metavar="RULE",
        help="The log's sign convention for current: charge-positive or discharge-positive.",
    ),
]
Timezone = Annotated[
    str | None,
    typer.Option(
        "--timezone",
        metavar="ZONE",
        help="The time zone of the log's dates, such as Europe/Oslo, so that a change to or from summer time is "
        "corrected. Give UTC if the logger's clock does not change.",
    ),
]


def open_log(
    path: Path | Sequence[Path],
    columns: Sequence[str] | None,
    units: Sequence[str] | None,
    sign: str | None,
    output: Output | None,
    timezone: str | None = None,
) -> "Log":
    """Prints what was assumed and dropped, if there is an `output`."""
    from controller.logs import Hints, read_log

    log = read_log(path, Hints.parse(columns or (), units or (), sign, timezone))
    if output:
        names = path if isinstance(path, Path) else ", ".join(map(str, path))
        output.sentence(f"{names}: {len(log.time_s):,} rows")
        for note in log.notes:
            output.sentence(f"  {note}")
    return log
