"""`picycler pause`, `continue` and `stop`: for a run that another process is making."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from controller.cli import options
from controller.cli.output import Output

if TYPE_CHECKING:
    from controller.records.commands import Action


def pause(folder: options.Folder) -> None:
    """Turn a live run's output off, and hold its recipe."""
    _command(folder, "pause", f"Paused; the output is off. Go on with `picycler continue {folder}`.")


def continue_run(folder: options.Folder) -> None:
    """Go on with a paused run."""
    _command(folder, "continue", "Running again.")


def stop(folder: options.Folder) -> None:
    """End a live run, as Ctrl-C does."""
    from controller.records.commands import command_and_wait
    from controller.records.reader import read_run

    command_and_wait(folder, "stop")
    warning = read_run(folder).summary.get("off_warning")
    Output(sys.stdout).sentence(f"Stopped. {warning}" if warning else "Stopped; the output is off.")


def _command(folder: Path, action: "Action", done: str) -> None:
    from controller.records.commands import command_and_wait

    command_and_wait(folder, action)
    Output(sys.stdout).line(done)
