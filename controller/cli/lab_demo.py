"""`picycler lab demo`."""

import json
import sys

from controller.cli import options
from controller.cli.output import Output
from controller.cli.serve import Port


def demo(port: Port = 8765, as_json: options.Json = False) -> None:
    """Start a lab of eight simulated cells, to try the page.

    It needs no file and no broker. Each cell already has one finished job, and the next jobs run in real
    time. When the command ends, even by a kill, its jobs are stopped and its temporary folder is deleted.
    With --json it prints one line, which has the `url` and the `folder`.
    """
    from controller.lab import serving
    from controller.lab.demo.filling import fill
    from controller.lab.demo.sweeper import temporary_lab_folder

    output = Output(sys.stdout)

    def announce(url: str, notes: list[str]) -> None:
        if as_json:  # on one line, since the reader cannot wait for the end of the output
            output.line(
                json.dumps({"name": setup.file.name, "url": url, "notes": notes, "folder": str(folder)})
            )
            return
        output.line(f"Serving a demonstration lab of eight simulated cells at {url}")
        output.sentence("Open it in a browser. Ctrl-C ends its jobs, and deletes its data.")

    with temporary_lab_folder() as folder:
        setup = fill(folder)
        serving.serve(setup, announce, listen=f"127.0.0.1:{port}", hints=serving.PORT_HINTS)
