"""Reads one slow device on a thread of its own, and keeps the latest result."""

import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

from drivers.pi.board import HardwareError

FAILURES_IN_A_ROW = 3

T = TypeVar("T")


class Poller(Generic[T]):
    """The constructor takes the first reading, and raises if it cannot."""

    def __init__(self, name: str, read: Callable[[], T], period_s: float, stale_s: float) -> None:
        self._name, self._read, self._period_s, self._stale_s = name, read, period_s, stale_s
        self.value = first_reading(read)
        self._read_at_s = time.monotonic()
        self._failure: str | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def problem(self) -> str | None:
        """The reason why `value` cannot be trusted, or None if it can."""
        age_s = time.monotonic() - self._read_at_s
        if not self._failure and age_s > self._stale_s:
            return f"The {self._name} has given no reading for {age_s:.1f} s."
        return self._failure

    def stop(self, wait_s: float) -> None:
        self._stopping.set()
        self._thread.join(wait_s)

    def _run(self) -> None:
        failures, wait_s = 0, self._period_s
        while not self._stopping.wait(wait_s):
            began_s = time.monotonic()
            try:
                self.value = self._read()
                self._read_at_s, self._failure, failures = time.monotonic(), None, 0
            except Exception as error:  # the thread must survive, so that it can report the failure
                failures += 1
                if failures >= FAILURES_IN_A_ROW:
                    is_known = isinstance(error, HardwareError)
                    self._failure = " ".join(str(error).split()) if is_known else f"{self._name}: {error!r}."
            wait_s = max(self._period_s - (time.monotonic() - began_s), self._period_s / 10)


def first_reading(read: Callable[[], T]) -> T:
    for _ in range(FAILURES_IN_A_ROW - 1):
        try:
            return read()
        except HardwareError:
            continue
    return read()
