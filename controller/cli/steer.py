"""`picycler pause`, `continue` and `stop`: for a run that another process is making."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from controller.cli import options
from controller.cli.output import Output

if TYPE_CHECKING:
    from controller.records.commands import Action


def pause(folder: options.Folder) -> None:
    """Turn a live run's output off, and pause its recipe.

    Logging and protection continue. The pause does not count toward a step's `for` or `timeout`.

    The command returns once the run has paused. It fails if a later command overrules it, if the run ends
    first, or if there is no answer within 15 s.
    """
    _command(folder, "pause", f"Paused; the output is off. Continue with `picycler continue {folder}`.")


def continue_run(folder: options.Folder) -> None:
    """Continue a paused run, in the same step.

    The command waits for the run's answer, as `pause` does.
    """
    _command(folder, "continue", "Running again.")


def stop(folder: options.Folder) -> None:
    """End a live run, as Ctrl-C does.

    The command waits for the run's answer, as `pause` does, and no other command can overrule it. You can
    resume the run later.
    """
    from controller.records.commands import command_and_wait
    from controller.records.reader import read_run

    command_and_wait(folder, "stop")
    warning = read_run(folder).summary.get("off_warning")
    Output(sys.stdout).sentence(f"Stopped. {warning}" if warning else "Stopped; the output is off.")


def _command(folder: Path, action: "Action", done: str) -> None:
    from controller.records.commands import command_and_wait

    command_and_wait(folder, action)
    Output(sys.stdout).line(done)
