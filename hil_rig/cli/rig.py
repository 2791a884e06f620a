"""`picycler rig`."""

import json
import sys
from collections.abc import Mapping
from typing import Annotated

import typer

from controller.cli import options
from controller.cli.output import Output
from controller.errors import InputError

_LONGEST_LEAVE_S = 30 * 86400

Command = Annotated[
    list[str], typer.Argument(metavar="COMMAND", help="What to run, with its arguments, after `--`.")
]
Pi = Annotated[int, typer.Option("--pi", metavar="4|5", min=4, max=5, help="The board to emulate.")]
Inject = Annotated[
    list[str] | None,
    typer.Option(
        "--inject",
        metavar="FAULT@TIME",
        help="A fault, as in miso-low@2s or load:timeout@2s, timed from the first heartbeat or output.",
    ),
]
SensorErrors = Annotated[
    list[str] | None,
    typer.Option(
        "--sensor-error", metavar="SIGNAL=ERROR", help="A gain error or an offset: voltage=1%, current=125mA."
    ),
]
Models = Annotated[
    list[str] | None,
    typer.Option(
        "--model", metavar="MODEL", help="An instrument to emulate, as in 2450, RD6012 or load=unknown."
    ),
]
Serial = Annotated[
    bool, typer.Option("--serial", help="Put SCPI instruments on pseudo-terminals, not on TCP.")
]
Leave = Annotated[
    str | None,
    typer.Option(
        "--leave",
        metavar="TIME",
        help="Keep the emulated instruments running for this long after the command has ended.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="End the output with one line of JSON about the plant.")]


def rig(
    command: Command,
    bench: options.Bench = options.DEFAULT_BENCH,
    cell: options.Cell = None,
    attached: options.Attached = None,
    soc: options.Soc = None,
    seed: options.Seed = 0,
    inject: Inject = None,
    overrides: options.Overrides = None,
    sensor_errors: SensorErrors = None,
    pi: Pi = 4,
    models: Models = None,
    serial: Serial = False,
    leave: Leave = None,
    as_json: Json = False,
) -> None:
    """Run a command on a virtual Pi or on emulated instruments, with a simulated cell.

    For example `picycler rig -- picycler doctor`. The options here describe what is really
    attached. The command's own options describe what the controller is told, so give --bench to both.
    The exit status is the command's.
    """
    from controller.recipe.loading import load_bench_and_cell
    from hil_rig.instruments.rig import describe_end, run_on_instruments
    from hil_rig.monitor.rig import describe_monitor, run_on_monitor
    from hil_rig.virtual_pi.models import MODELS
    from hil_rig.virtual_pi.rig import run_on_rig

    plant_options = options.read_backend_options(soc, seed, inject, None, None)
    real_bench, real_cell = load_bench_and_cell(bench, attached or cell, overrides or ())
    if real_bench.instruments:
        if sensor_errors:
            raise InputError(
                "--sensor-error is for a Pi's ADC, and this bench has instruments.\nLeave it out."
            )
        leave_s = options.read_quantity("--leave", leave, "s", 0, _LONGEST_LEAVE_S) if leave else 0
        ended = run_on_instruments(
            command, real_bench, real_cell, plant_options, models or (), serial, MODELS[pi], leave_s
        )
        if as_json:
            _print_json(ended)
        else:
            Output(sys.stderr).sentence(describe_end(ended))
        raise typer.Exit(ended["exit_status"])
    if models or serial or leave:
        raise InputError(
            f"--model, --serial and --leave are for instruments, and the bench {real_bench.name} has none.\n"
            "Use --bench rigol, keithley or riden."
        )
    if real_bench.monitor:
        if sensor_errors:
            raise InputError(
                "--sensor-error is for a converter's ADC.\nChange an input under `monitor.wiring` with --set."
            )
        watched = run_on_monitor(command, MODELS[pi], real_bench, real_cell, plant_options)
        if as_json:
            _print_json(watched)
        else:
            Output(sys.stderr).sentence(describe_monitor(watched))
        raise typer.Exit(watched["exit_status"])
    summary = run_on_rig(command, MODELS[pi], real_bench, real_cell, plant_options, sensor_errors or ())
    if as_json:
        _print_json(summary)
    elif summary["off_after_s"] is not None:
        Output(sys.stderr).sentence(
            f"Virtual Pi: the gates were off {summary['off_after_s'] * 1e3:.1f} ms after the last heartbeat, "
            f"and the current is {abs(summary['final_current_A']):.3f} A."
        )
    raise typer.Exit(summary["exit_status"])


def _print_json(summary: Mapping[str, object]) -> None:
    # The command may have been killed in the middle of a line.
    Output(sys.stdout).line("\n" + json.dumps(summary))


# Otherwise, with the `--` forgotten, the rig would take the command's --cell or --soc for its own.
vars(rig)["context_settings"] = {"allow_interspersed_args": False}
