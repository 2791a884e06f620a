"""`picycler serve`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.output import Output
from controller.errors import INTERRUPTED

Runs = Annotated[Path, typer.Argument(metavar="DIR", help="A run folder, or a folder of them.")]
Host = Annotated[
    str,
    typer.Option(
        "--host", metavar="H", help="The address to listen on. Any address other than loopback needs a token."
    ),
]
Port = Annotated[
    int,
    typer.Option(
        "--port", metavar="N", min=0, max=65535, help="The port to listen on; 0 takes any free one."
    ),
]
Token = Annotated[
    str | None,
    typer.Option(
        "--token",
        metavar="T",
        envvar="PICYCLER_TOKEN",
        help="The access token that the page asks for. Prefer the environment variable, because other "
        "users of the computer can see a command line.",
    ),
]


def serve(folder: Runs, host: Host = "127.0.0.1", port: Port = 8765, token: Token = None) -> None:
    """Show runs live in a browser.

    The page can pause and stop a run, but can never start one. Ctrl-C ends only the web server, and the runs
    continue.
    """
    from controller.web.server import Server

    server, output = Server(folder, host, port, token), Output(sys.stdout)
    output.line(f"Serving {folder} at {server.url}")
    for note in (*server.notes, "Ctrl-C ends the web server; the runs continue."):
        output.sentence(note)
    server.run()
    raise typer.Exit(INTERRUPTED)
