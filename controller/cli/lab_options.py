"""Arguments and options that the lab's clients share."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.parsing.mass import read_mass_g

if TYPE_CHECKING:
    from controller.lab.client import Client

DEFAULT_URL = "http://127.0.0.1:8765"

Url = Annotated[
    str,
    typer.Option("--url", metavar="URL", envvar="PICYCLER_URL", help="The address of the lab, or of a hub."),
]
TokenFile = Annotated[
    Path | None,
    typer.Option(
        "--token-file",
        metavar="FILE",
        help="A file that holds the access token. Without it, PICYCLER_TOKEN is used.",
    ),
]
LabName = Annotated[
    str | None,
    typer.Option(
        "--lab", metavar="NAME", envvar="PICYCLER_LAB", help="The name of the lab, if --url is that of a hub."
    ),
]
Job = Annotated[int, typer.Argument(metavar="JOB", help="The job's ID, as `lab status` shows it.")]
Channel = Annotated[str, typer.Argument(metavar="CHANNEL", help="A channel's name in the lab file.")]
Sample = Annotated[
    str, typer.Argument(metavar="SAMPLE", help="Your own ID for this cell, such as its label.")
]
Cell = Annotated[
    str | None,
    typer.Option(
        "--cell",
        metavar="CELL",
        help="A preset, a file on this computer, or a file in the lab's `cells` folder, in that order. A "
        "new sample needs it.",
    ),
]
Mass = Annotated[str | None, typer.Option("--mass", metavar="MASS", help="The cell's mass, as in 46.5g.")]
Batch = Annotated[str | None, typer.Option("--batch", metavar="TEXT", help="Where the cell came from.")]
Notes = Annotated[str | None, typer.Option("--notes", metavar="TEXT", help="Anything else about the cell.")]


def connect(url: str, token_file: Path | None, lab: str | None) -> "Client":
    """No option takes the token itself, because other users can see a command line."""
    from controller.lab.client import Client
    from controller.web.server import check_token, read_token_file

    given = os.environ.get("PICYCLER_TOKEN")
    return Client(url, read_token_file(token_file) if token_file else given and check_token(given), lab)


def sample_fields(
    sample: str, cell: str | None, mass: str | None, batch: str | None, notes: str | None
) -> dict[str, object]:
    from controller.lab.bundle import bundle

    return {
        "sample": sample,
        "mass_g": None if mass is None else read_mass_g(mass),
        "cell": None if cell is None else bundle("cells", cell),
        "batch": batch,
        "notes": notes,
    }
