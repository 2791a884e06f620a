"""`picycler pause`, `continue` and `stop`: for a run that another process is making."""

import sys
from pathlib import Path

from controller.cli import options
from controller.cli.output import Output


def pause(folder: options.Folder) -> None:
    """Turn a live run's output off, and hold its recipe."""
    _ask(folder, "pause", f"Paused; the output is off. Go on with `picycler continue {folder}`.")


def continue_run(folder: options.Folder) -> None:
    """Go on with a paused run."""
    _ask(folder, "continue", "Running again.")


def stop(folder: options.Folder) -> None:
    """End a live run, as Ctrl-C does."""
    _ask(folder, "stop", "Stopped; the output is off.")


def _ask(folder: Path, request: str, done: str) -> None:
    from controller.records.requests import ask_and_wait

    ask_and_wait(folder, request)
    Output(sys.stdout).line(done)
