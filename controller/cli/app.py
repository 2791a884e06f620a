"""Gathers the commands, and turns errors into messages and exit statuses."""

import gc
import os
import sys
import threading
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from controller.cli.analyse import analyse
from controller.cli.check import check
from controller.cli.convert import convert
from controller.cli.epilog import epilog
from controller.cli.estimate import estimate
from controller.cli.export import export
from controller.cli.identify import identify, replay
from controller.cli.init import init
from controller.cli.lab import lab
from controller.cli.latency import latency
from controller.cli.listing import list_presets
from controller.cli.output import Output
from controller.cli.report import report
from controller.cli.run import resume, run
from controller.cli.serve import serve
from controller.cli.steer import continue_run, pause, stop
from controller.cli.tune import tune
from controller.errors import FAILED, INTERRUPTED, PicyclerError

Command = Callable[..., None] | typer.Typer  # the latter is a group of commands

TRACEBACK_VARIABLE = "PICYCLER_TRACEBACK"
COMMAND_GROUP = "picycler.commands"
# In the order of --help: a run from start to end, then logs, then the loop.
BUILT_IN: dict[str, Command] = {
    "list": list_presets,
    "init": init,
    "check": check,
    "run": run,
    "report": report,
    "serve": serve,
    "pause": pause,
    "continue": continue_run,
    "stop": stop,
    "resume": resume,
    "lab": lab,
    "export": export,
    "convert": convert,
    "analyse": analyse,
    "identify": identify,
    "replay": replay,
    "estimate": estimate,
    "tune": tune,
    "latency": latency,
}


def main(args: Sequence[str] | None = None) -> None:
    """Run one command and exit with its status."""
    # Our matrices are small, so BLAS's worker threads would only spin and disturb the real-time loop.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(20_000)  # start-up makes many objects and little garbage
    args = list(sys.argv[1:] if args is None else args) or ["--help"]
    threading.excepthook = lambda failure: _report_unexpected(failure.exc_value)
    try:
        # Looking through the installed packages takes time, and a built-in command needs none of them.
        commands = {args[0]: BUILT_IN[args[0]]} if args[0] in BUILT_IN else BUILT_IN | _added_commands()
        _build(commands)(args, prog_name="picycler")
    except PicyclerError as error:
        Output(sys.stderr).verbatim(str(error))
        sys.exit(error.exit_status)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception as error:
        _report_unexpected(error)
        sys.exit(FAILED)
    finally:
        gc.freeze()  # or Python would search all of its objects for cycles as it exits, which takes 50 ms


def _report_unexpected(error: BaseException | None) -> None:
    if os.environ.get(TRACEBACK_VARIABLE):
        import traceback

        traceback.print_exception(error)
    Output(sys.stderr).verbatim(
        f"Failed with an unexpected {type(error).__name__}: {error}\n"
        f"If that does not name the cause, run it again with {TRACEBACK_VARIABLE}=1, and report the output."
    )


def _build(commands: dict[str, Command]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,  # help through rich takes twice as long to appear
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
        epilog=epilog(),
    )
    app.callback()(_picycler)
    for name, command in commands.items():
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
            continue
        # A command's function may carry click's `context_settings`.
        app.command(name, context_settings=getattr(command, "context_settings", None))(command)
    return app


def _added_commands() -> dict[str, Command]:
    """The commands of back ends and users' packages. A broken one is reported and skipped."""
    from importlib.metadata import entry_points

    commands: dict[str, Command] = {}
    for entry in sorted(entry_points(group=COMMAND_GROUP), key=lambda entry: entry.name):
        if entry.name in BUILT_IN:
            problem = "a built-in command has that name"
        else:
            try:
                commands[entry.name] = entry.load()
                continue
            except Exception as error:
                problem = f"{type(error).__name__}: {error}"
        Output(sys.stderr).line(f"Ignoring the command `{entry.name}` from {entry.value}: {problem}")
    return commands


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        Output(sys.stdout).line(f"picycler {version('picycler')}")
        raise typer.Exit


def _picycler(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """A battery cycler and control bench.

    Try `picycler run capacity`: a capacity test of a simulated cell. `picycler COMMAND --help` lists a
    command's options. A recipe, bench or cell is given as the name of a preset, or as a path.
    """
