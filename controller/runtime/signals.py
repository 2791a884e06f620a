"""Turns the signals that would end or freeze the process into an orderly stop."""

import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from controller.records.summary import RunMode

_ENDING = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)
_KEYS: dict[int, str] = {signal.SIGINT: "Ctrl-C", signal.SIGTSTP: "Ctrl-Z"}
_NO_HANDLERS = (
    "This run was started off the main thread, where Python cannot handle signals. Ctrl-C and SIGTERM will not "
    "stop it cleanly: use `picycler stop` on its folder, or start it on the main thread."
)


@contextmanager
def stop_on_signals(
    stop: Callable[[str], None], mode: RunMode, *, passes_on: bool = False
) -> Iterator[list[str]]:
    """Gives the warnings to record. A signal that is ignored, as under nohup, stays so.

    By the wall clock Ctrl-Z stops the run too, because it would freeze the tick with the output on.
    With `passes_on`, the signal then also does to the program what it did before.
    """
    if not _is_on_main_thread():
        warnings.warn(_NO_HANDLERS, RuntimeWarning, stacklevel=1)
        yield [_NO_HANDLERS]
        return

    owner: int | None = os.getpid()  # a forked child inherits the handlers, but not the run

    def handle(number: int, frame: FrameType | None) -> None:
        earlier, is_ours = before[signal.Signals(number)], owner == os.getpid()
        if is_ours:
            stop(f"Stopped by {_KEYS.get(number) or signal.Signals(number).name}.")
            if not passes_on:
                return
        if callable(earlier):
            earlier(number, frame)
        elif not is_ours:
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        elif number != signal.SIGTSTP:
            raise SystemExit(128 + number)  # dying at once would leave the folder incomplete

    numbers = _ENDING if mode == "simulated" else (*_ENDING, signal.SIGTSTP)
    before = {n: signal.getsignal(n) for n in numbers if signal.getsignal(n) is not signal.SIG_IGN}
    for number in before:
        signal.signal(number, handle)
    try:
        yield []
    finally:
        # Scripts close their benches in any order and on any thread. A handler that must stay only passes on.
        owner = None
        for number, handler in before.items():
            if _is_on_main_thread() and signal.getsignal(number) is handle:
                signal.signal(number, handler)


def _is_on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
