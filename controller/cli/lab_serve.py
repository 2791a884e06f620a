"""`picycler lab serve`."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from controller.cli import options
from controller.cli.output import Output

File = Annotated[Path, typer.Argument(metavar="FILE", help="The lab file, which lists the channels.")]
Listen = Annotated[
    str | None,
    typer.Option(
        "--listen",
        metavar="HOST:PORT",
        help="The address to listen on. Port 0 takes any free one. Any address other than loopback needs a token.",
    ),
]


def serve(file: File, listen: Listen = None, as_json: options.Json = False) -> None:
    """Run the service and its pages.

    Ctrl-C or SIGTERM ends the service, with exit status 130 or 0. Running jobs continue, and the next service
    finds them. With --json it prints one line, which has the service's `url`.
    """
    from controller.lab import serving
    from controller.lab.lab_file import load_lab

    setup = load_lab(file)
    serving.serve(setup, lambda url, notes: announce(setup.file.name, url, notes, as_json), listen=listen)


def announce(name: str, url: str, notes: list[str], as_json: bool) -> None:
    output = Output(sys.stdout)
    if as_json:  # on one line, since the reader cannot wait for the end of the output
        output.line(json.dumps({"name": name, "url": url, "notes": notes}))
        return
    output.line(f"Serving {name} at {url}")
    for note in (*notes, "Ctrl-C ends the service; the running jobs continue."):
        output.sentence(note)
