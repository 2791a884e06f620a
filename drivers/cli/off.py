"""`picycler off`."""

import sys
from typing import TYPE_CHECKING

from controller.cli import options
from controller.cli.output import Output
from controller.errors import PicyclerError

if TYPE_CHECKING:
    from controller.config.bench import Bench


def off(bench: options.Bench = options.DEFAULT_BENCH, overrides: options.Overrides = None) -> None:
    """Force a bench's outputs off, for example after a crash.

    A Pi keeps its pins and its PWM as a dead process left them, and an instrument keeps its output on. The
    command is refused while a run is using the bench.
    """
    from contextlib import suppress

    from controller.recipe.loading import load_bench
    from drivers.monitor import backend as monitor
    from drivers.pi.board import HardwareError, find_board
    from drivers.port import FastPort, wiring_of
    from drivers.slow import force_off

    loaded = load_bench(bench, overrides or ())
    if loaded.instruments:
        _turn_instruments_off(loaded)
        Output(sys.stdout).line("The outputs are off.")
        return
    if loaded.monitor:
        monitor.force_off(loaded)
        Output(sys.stdout).line("The load is disconnected, and the alarm is off.")
        return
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


def _turn_instruments_off(bench: "Bench") -> None:
    """The instruments and the relay are each tried, even if the other fails."""
    from drivers.instruments import Rack
    from drivers.instruments.pi_parts import open_relay

    failures = []
    try:
        Rack(bench).close()  # it opens only once every output is confirmed off
    except PicyclerError as error:
        failures.append(f"Not every instrument is confirmed off: look at their panels.\n{error}")
    try:
        open_relay(bench)
    except PicyclerError as error:
        failures.append(f"The relay's pins could not be driven low.\n{error}")
    if failures:
        raise PicyclerError("\n".join(failures))
