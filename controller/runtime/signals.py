"""Turns the signals that would end or freeze the process into an orderly stop."""

import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from controller.records.summary import RunMode

_ENDING = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)
_KEYS: dict[int, str] = {signal.SIGINT: "Ctrl-C", signal.SIGTSTP: "Ctrl-Z"}
_NO_HANDLERS = (
    "This run was started off the main thread, where Python cannot handle signals. Ctrl-C and SIGTERM will not "
    "stop it in order: use `picycler stop` on its folder, or start it on the main thread."
)


@contextmanager
def stop_on_signals(stop: Callable[[str], None], mode: RunMode) -> Iterator[list[str]]:
    """Gives the warnings to record. A signal that is ignored, as under nohup, stays so.

    By the wall clock Ctrl-Z stops the run too, because it would freeze the tick with the output on.
    """
    if threading.current_thread() is not threading.main_thread():
        warnings.warn(_NO_HANDLERS, RuntimeWarning, stacklevel=1)
        yield [_NO_HANDLERS]
        return

    def handle(number: int, frame: object) -> None:
        stop(f"Stopped by {_KEYS.get(number) or signal.Signals(number).name}.")

    numbers = _ENDING if mode == "simulated" else (*_ENDING, signal.SIGTSTP)
    before = {n: signal.signal(n, handle) for n in numbers if signal.getsignal(n) is not signal.SIG_IGN}
    try:
        yield []
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
