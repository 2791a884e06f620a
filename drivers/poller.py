"""Reads one slow device on a thread of its own, and keeps the latest result."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Generic, TypeVar

from drivers.pi.board import HardwareError

FAILURES_IN_A_ROW = 3
BURST_S, _RETRY_S = 3.0, 0.05

T = TypeVar("T")


class Poller(Generic[T]):
    """The constructor takes the first reading, and raises if it cannot.

    A reading older than `stale_s` is a problem. So are three failures in a row, unless the device
    `fails_in_bursts`.
    """

    def __init__(
        self, name: str, read: Callable[[], T], period_s: float, stale_s: float, fails_in_bursts: bool = False
    ) -> None:
        self._name, self._read, self._period_s, self._stale_s = name, read, period_s, stale_s
        self._fails_in_bursts = fails_in_bursts
        self.failures = 0  # since the first reading
        self.value = first_reading(read, fails_in_bursts)
        self._read_at_s = time.monotonic()
        self._streak = (0, "")  # the failures in a row, and the last one's cause
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def problem(self) -> str | None:
        """The reason why `value` cannot be trusted, or None if it can."""
        in_a_row, cause = self._streak
        if in_a_row >= FAILURES_IN_A_ROW and not self._fails_in_bursts:
            return cause
        if (age_s := time.monotonic() - self._read_at_s) > self._stale_s:
            return f"The {self._name} has given no reading for {age_s:.1f} s. {cause}".strip()
        return None

    def stop(self, wait_s: float) -> None:
        self._stopping.set()
        self._thread.join(wait_s)

    def _run(self) -> None:
        wait_s = self._period_s
        while not self._stopping.wait(wait_s):
            began_s = time.monotonic()
            try:
                self.value = self._read()
                self._read_at_s, self._streak = time.monotonic(), (0, "")
            except Exception as error:  # the thread must survive, so that it can report the failure
                is_known = isinstance(error, HardwareError)
                cause = " ".join(str(error).split()) if is_known else f"{self._name}: {error!r}."
                self._streak = (self._streak[0] + 1, cause)
                self.failures += 1
            wait_s = max(self._period_s - (time.monotonic() - began_s), self._period_s / 10)


def first_reading(read: Callable[[], T], fails_in_bursts: bool = False) -> T:
    """Try three times. Go on for the length of a burst if the device `fails_in_bursts`."""
    deadline_s = time.monotonic() + BURST_S
    for _ in range(FAILURES_IN_A_ROW - 1):
        with suppress(HardwareError):
            return read()
    while fails_in_bursts and time.monotonic() < deadline_s:
        with suppress(HardwareError):
            return read()
        time.sleep(_RETRY_S)
    return read()
