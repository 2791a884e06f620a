"""`picycler rig`."""

import json
import sys
from typing import Annotated

import typer

from controller.cli import options
from controller.cli.output import Output

Command = Annotated[
    list[str], typer.Argument(metavar="COMMAND", help="What to run, with its arguments, after `--`.")
]
Pi = Annotated[int, typer.Option("--pi", metavar="4|5", min=4, max=5, help="The board to emulate.")]
Inject = Annotated[
    list[str] | None,
    typer.Option(
        "--inject",
        metavar="FAULT@TIME",
        help="A fault of the plant or a chip, timed from the first heartbeat, as in miso-low@2s.",
    ),
]
SensorErrors = Annotated[
    list[str] | None,
    typer.Option(
        "--sensor-error", metavar="SIGNAL=ERROR", help="A gain error or an offset: voltage=1%, current=125mA."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="End the output with one line of JSON about the plant.")]


def rig(
    command: Command,
    bench: options.Bench = options.DEFAULT_BENCH,
    cell: options.Cell = None,
    soc: options.Soc = None,
    seed: options.Seed = 0,
    inject: Inject = None,
    overrides: options.Overrides = None,
    sensor_errors: SensorErrors = None,
    pi: Pi = 4,
    as_json: Json = False,
) -> None:
    """Run a command on a virtual Pi, with emulated chips and a simulated cell.

    For example `picycler rig -- picycler doctor`. The options here describe what is really
    attached. The command's own options describe what the controller is told. The exit status is the command's.
    """
    from controller.core.ports import Options
    from controller.recipe.loading import load_bench_and_cell
    from hil_rig.virtual_pi.models import MODELS
    from hil_rig.virtual_pi.rig import run_on_rig

    plant_options = Options(options.read_soc(soc), seed, tuple(inject or ()))
    summary = run_on_rig(
        command,
        MODELS[pi],
        *load_bench_and_cell(bench, cell, overrides or ()),
        plant_options,
        sensor_errors or (),
    )
    if as_json:
        # The command may have been killed in the middle of a line.
        Output(sys.stdout).line("\n" + json.dumps(summary))
    elif summary["off_after_s"] is not None:
        Output(sys.stderr).sentence(
            f"Virtual Pi: the gates were off {summary['off_after_s'] * 1e3:.1f} ms after the last heartbeat, "
            f"and the current is {abs(summary['final_current_A']):.3f} A."
        )
    raise typer.Exit(summary["exit_status"])


# Otherwise, with the `--` forgotten, the rig would take the command's --cell or --soc for its own.
vars(rig)["context_settings"] = {"allow_interspersed_args": False}
