"""`picycler off`."""

import sys

from controller.cli import options
from controller.cli.output import Output


def off(bench: options.Bench = options.DEFAULT_BENCH, overrides: options.Overrides = None) -> None:
    """Force a bench's outputs off, as after a crash.

    A Pi keeps its pins and its PWM as a dead process left them.
    """
    from contextlib import closing

    from controller.config.setup import load_bench
    from drivers.board import find_board
    from drivers.port import FastPort, wiring_of
    from drivers.slow import force_off

    loaded = load_bench(bench, overrides or ())
    wiring_of(loaded)
    board = find_board()
    with closing(FastPort(loaded, board, outputs_only=True)):
        force_off(loaded, board)
    Output(sys.stdout).line("The outputs are off.")
