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
    bool,
    typer.Option(
        "--acknowledge", help="Confirm that you have removed the cause of the fault that ended the run."
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(
        "--out",
        metavar="DIR",
        help="The run folder, which must be new or empty. By default it is a new one under ./runs.",
    ),
]
State = Annotated[
    Path | None,
    typer.Option(
        "--state",
        metavar="FILE",
        help="Keep a standby battery's state of charge, and whether its load is disconnected, in this file "
        "between runs.",
    ),
]
Realtime = Annotated[
    bool,
    typer.Option(
        "--realtime", help="Simulate in real time, on the real-time thread, and not as fast as possible."
    ),
]
Fast = Annotated[
    bool, typer.Option("--fast", help="Simulate an ideal source in long time steps, for long studies.")
]
Notify = Annotated[
    list[str] | None,
    typer.Option(
        "--notify",
        metavar="URL",
        help="Send a notification to this Apprise URL when the run ends. The run folder does not keep the "
        "URL, and other users of the computer can see a command line. May be repeated.",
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

    On a terminal it shows the step, its readings and its end conditions. Elsewhere it prints a line for each
    step, and with --json it prints run.json.

    --hardware needs --cell. The recipe is then first rehearsed in simulation, from --soc, as by `check` but
    with a limit of 5 s. A trip in that rehearsal refuses the run.

    Ctrl-C turns the output off and leaves a complete run folder. Ctrl-Z does the same to a run in real time,
    because a suspended process cannot watch the cell.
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
    """Resume a run after a kill, a power cut, a stop or a trip.

    No run resumes by itself. This command repeats the checks before power, repairs an incomplete last line in
    the logs, and continues the same step of the same loop pass, in the same mode.

    The gap is recorded, and does not count toward a step's `for`. On hardware it is added to the test time,
    while a simulated cell does not change during it. Injected faults whose time has passed are gone, and
    later ones still occur.

    A refusal leaves the folder unchanged. The exit status is 2 if the run is completed, is still live, was
    driven by a Python script, has a missing or damaged file, or ended in a fault that you have not
    acknowledged. It is 3 if a check before power fails, or if the cell's voltage does not fit the state in
    which the run left it. It is 1 if the disk is still almost full.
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
