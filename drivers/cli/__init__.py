"""The commands that this package adds. They import what is heavy only when they run."""

import signal


def unwind_on_signals() -> None:
    """Each acts as Ctrl-C does, so that the outputs are turned off on the way out."""
    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP):
        signal.signal(number, signal.default_int_handler)
