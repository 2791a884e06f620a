"""`picycler latency`."""

import sys
from typing import Annotated

import typer

from controller.cli import options
from controller.cli.output import Output
from controller.errors import InputError

Rate = Annotated[str | None, typer.Option(metavar="5kHz", help="The loop's rate; by default the bench's.")]
Duration = Annotated[
    str | None,
    typer.Option(
        metavar="10s", help="The length of one measurement; by default 10 s, or 2 s in a sweep or comparison."
    ),
]
Spin = Annotated[
    str | None,
    typer.Option(
        metavar="auto|40us|0us",
        help="The busy wait before each deadline. `auto` follows the slowest wake-ups, up to 35 % of the period.",
    ),
]
Cpu = Annotated[int | None, typer.Option(metavar="N", help="The loop's core; by default the bench's.")]
Load = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KIND",
        help="Add background load: cpu, memory, disk, python (GIL and garbage collector) or all. May be repeated.",
    ),
]
Sweep = Annotated[
    bool, typer.Option("--sweep", help="Try 1 to 200 kHz, and find the highest rate that this machine holds.")
]
Compare = Annotated[
    bool, typer.Option("--compare", help="Alternate rounds with cyclictest and a Python sleep loop.")
]
Rounds = Annotated[int, typer.Option(metavar="N", min=1, help="The number of rounds for --compare.")]


def latency(
    rate: Rate = None,
    duration: Duration = None,
    spin: Spin = None,
    cpu: Cpu = None,
    load: Load = None,
    bench: options.Bench = options.DEFAULT_BENCH,
    hardware: options.Hardware = False,
    sweep: Sweep = False,
    compare: Compare = False,
    rounds: Rounds = 5,
    overrides: options.Overrides = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Measure the control loop's latency on this machine.

    It runs the real tick, with the power stage disabled. Wake-up is the time from a deadline to the start of its
    tick, and work is the tick itself. Percentiles come from bins that are at most 3 % wide.

    With --hardware, the work includes the real ADC and PWM. The stop button or a failed sensor then ends the
    measurement with exit status 3.
    """
    from controller.cli import timing as show
    from controller.latency import measure, peers
    from controller.latency.loads import parse_loads, under_load
    from controller.plots import check_writable

    if sweep and (compare or rate):
        raise InputError("--sweep chooses its own rates, so it cannot be used with --rate or --compare.")
    given = {"rate": rate, "spin": "0 us" if spin == "0" else spin, "cpu": cpu}
    trial = measure.LatencyTrial(
        options.read_duration("--duration", duration or ("2 s" if sweep or compare else "10 s")),
        bench,
        [*(overrides or ()), *(f"loop.{key}={value}" for key, value in given.items() if value is not None)],
        "hardware" if hardware else "simulated",
    )
    if plot:
        check_writable(plot)
    loads = parse_loads(load or ())
    trial.setup()  # bad input is refused before any load starts
    output, progress = Output(sys.stdout), Output(sys.stderr if sys.stderr.isatty() else None)

    result: measure.Measurement
    with under_load(loads):
        if sweep:
            measurements = []
            for measurement in measure.sweep(trial):
                progress.line(f"Tried {measurement['rate_Hz']:g} Hz")
                measurements.append(measurement)
            result = rates = measure.summarise_sweep(measurements)
        elif compare:
            result = comparison = peers.compare(
                trial, rounds, lambda number: progress.line(f"Round {number} of {rounds}")
            )
        else:
            progress.line(f"Measuring for {trial.duration_s:g} s")
            result = measure.measure(trial)
    result["load"] = loads
    if as_json:
        output.json(result)
    elif sweep:
        show.print_sweep(output, rates)
    elif compare:
        show.print_comparison(output, comparison)
    else:
        show.print_timing(output, result)
    if plot:
        show.plot_timing(plot, result)
