"""The commands that this package adds. They import slow modules only when they run."""

import signal


def unwind_on_signals() -> None:
    """Make these signals act like Ctrl-C, so that the outputs are turned off before the process exits."""
    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP):
        signal.signal(number, signal.default_int_handler)
