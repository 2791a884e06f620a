"""`picycler run` and `picycler resume`."""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli import options
from controller.cli.output import Output
from controller.errors import InputError

if TYPE_CHECKING:
    from controller.lab.notify.notifier import Notifier
    from controller.records.summary import RunMode
    from controller.runtime.run import Run

_MODES = {
    "simulated": "Simulated at full speed; no hardware is driven.",
    "realtime": "Simulated in real time; no hardware is driven.",
    "hardware": "Driving the hardware.",
}
_FAST = "Simulated fast, with an ideal source in place of the stage; no hardware is driven."

Acknowledge = Annotated[
    bool, typer.Option("--acknowledge", help="The run tripped, and you have dealt with the cause.")
]
Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="A new or empty folder; by default a new one under ./runs."),
]
State = Annotated[
    Path | None,
    typer.Option(
        "--state",
        metavar="FILE",
        help="Keep a standby battery's SOC, Peukert exponent and load disconnect in this JSON file between runs.",
    ),
]
Realtime = Annotated[
    bool, typer.Option("--realtime", help="Simulate by the wall clock, on the real-time thread.")
]
Fast = Annotated[
    bool, typer.Option("--fast", help="Simulate an ideal source in long time steps, for long studies.")
]
Notify = Annotated[
    list[str] | None,
    typer.Option(
        "--notify", metavar="URL", help="An apprise address to tell when the run ends. May be repeated."
    ),
]


def run(
    recipe: options.Recipe,
    bench: options.Bench = options.DEFAULT_BENCH,
    cell: options.Cell = None,
    soc: options.Soc = None,
    out: Out = None,
    realtime: Realtime = False,
    hardware: options.Hardware = False,
    seed: options.Seed = 0,
    inject: options.Inject = None,
    overrides: options.Overrides = None,
    state: State = None,
    as_json: options.Json = False,
    attached: options.Attached = None,
    attached_cells: options.AttachedCells = None,
    confirm_cells: options.ConfirmCells = None,
    parameters: options.Parameters = None,
    fast: Fast = False,
    notify: Notify = None,
) -> None:
    """Run a recipe and record it; simulated, unless --hardware.

    Ctrl-C turns the output off and leaves a complete run folder.
    """
    from controller.recipe.loading import load
    from controller.runtime.cell_count import check_cell_on_hardware, check_confirmed_count
    from controller.runtime.fast import with_ideal_source
    from controller.runtime.run import Run

    if fast and (hardware or realtime):
        other = "--hardware" if hardware else "--realtime"
        raise InputError(f"--fast simulates in long time steps, and {other} does not.\nGive one of them.")
    if hardware and realtime:
        raise InputError("--realtime simulates, and --hardware does not.\nGive one of them.")
    if hardware and (attached is not None or attached_cells is not None):
        raise InputError(
            "--attached and --attached-cells are for the simulated bench.\n"
            "On the virtual Pi, give `picycler rig` what is really attached."
        )
    options.check_cell_is_named(hardware, cell)
    setup = load(
        recipe,
        bench=bench,
        cell=cell,
        overrides=overrides or (),
        hardware=hardware,
        parameters=options.read_parameters(parameters),
    )
    setup = with_ideal_source(setup) if fast else setup
    backend_options = options.read_backend_options(soc, seed, inject, attached, attached_cells)
    check_confirmed_count(setup, confirm_cells)
    with _notifier(notify) as notifier:
        if hardware:
            from controller.runtime.rehearsal import clear_for_hardware

            check_cell_on_hardware(setup, backend_options, confirm_cells)
            Output(sys.stderr if as_json else sys.stdout).sentence(clear_for_hardware(setup, backend_options))
        mode: RunMode = "hardware" if hardware else "realtime" if realtime else "simulated"
        _execute(Run(setup, mode, backend_options, out, state), as_json, notifier)


def resume(
    folder: options.Folder,
    acknowledge: Acknowledge = False,
    as_json: options.Json = False,
    notify: Notify = None,
) -> None:
    """Go on with a run that was broken off.

    It takes up the same step of the same loop pass, once the cell has passed its checks again.
    """
    from controller.runtime.resume import reopen

    with _notifier(notify) as notifier:
        _execute(reopen(folder, acknowledge=acknowledge), as_json, notifier)


@contextmanager
def _notifier(addresses: list[str] | None) -> Iterator["Notifier | None"]:
    if not addresses:
        yield None
        return
    from controller.lab.notify.notifier import Notifier

    with closing(Notifier(addresses, Output(sys.stderr).line)) as notifier:
        yield notifier


def _execute(job: "Run", as_json: bool, notifier: "Notifier | None") -> None:
    with notifier.following(job.setup.plan.name, job.folder) if notifier else nullcontext():
        exit_status = _execute_and_print(job, as_json)
    raise typer.Exit(exit_status)


def _execute_and_print(job: "Run", as_json: bool) -> int:
    output, setup = Output(sys.stdout), job.setup
    if as_json:
        outcome = job.execute()
        output.json(outcome.summary)
    else:
        from controller.cli.watcher import execute_and_show

        how = _FAST if setup.is_fast else _MODES[job.mode]
        heading = f"{setup.plan.name}: cell {setup.cell.name}, bench {setup.bench.name}\n{how}"
        outcome = execute_and_show(job, output, heading)
    return outcome.exit_status
