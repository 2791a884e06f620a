"""`picycler off`."""

import sys

from controller.cli import options
from controller.cli.output import Output


def off(bench: options.Bench = options.DEFAULT_BENCH, overrides: options.Overrides = None) -> None:
    """Force a bench's outputs off, as after a crash.

    A Pi keeps its pins and its PWM as a dead process left them.
    """
    from contextlib import suppress

    from controller.recipe.loading import load_bench
    from drivers.pi.board import HardwareError, find_board
    from drivers.port import FastPort, wiring_of
    from drivers.slow import force_off

    loaded = load_bench(bench, overrides or ())
    wiring_of(loaded)  # raises if the bench has no hardware
    board = find_board()
    try:
        FastPort(loaded, board, outputs_only=True).close()
    except HardwareError:
        # A PWM or a DAC that fails must not leave the contactor closed. A run in progress holds its pins,
        # so this cannot disturb it.
        with suppress(HardwareError):
            force_off(loaded, board)
        raise
    force_off(loaded, board)
    Output(sys.stdout).line("The outputs are off.")
