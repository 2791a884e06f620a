"""Turns the signals that would end or freeze the process into an orderly stop."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_ENDING = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)
_KEYS: dict[int, str] = {signal.SIGINT: "Ctrl-C", signal.SIGTSTP: "Ctrl-Z"}


@contextmanager
def stop_on_signals(stop: Callable[[str], None], *, may_freeze: bool) -> Iterator[None]:
    """Ctrl-Z would freeze the tick with its output on, which only simulated time can bear.

    A signal that is ignored, as under nohup, stays so.
    """

    def handle(number: int, frame: object) -> None:
        stop(f"Stopped by {_KEYS.get(number) or signal.Signals(number).name}.")

    wanted = _ENDING if may_freeze else (*_ENDING, signal.SIGTSTP)
    numbers = wanted if threading.current_thread() is threading.main_thread() else ()
    before = {n: signal.signal(n, handle) for n in numbers if signal.getsignal(n) is not signal.SIG_IGN}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
