"""Turns a run's events into lines of text, and keeps a flood of them readable."""

from collections.abc import Iterable

from controller.records.events import Event, StepEnd, StepStart
from controller.records.status import Status
from controller.records.wording import (
    clock,
    counted,
    describe,
    on_standby,
    readings,
    waiting_for,
)

BURST = 100  # lines shown before any is left out; steps, warnings and impedance points are counted separately
_REFILL_PER_S = 2.0
_CLOCK_WIDTH = 9


class _RateLimit:
    """A token bucket that limits the rate of lines. It uses the wall clock, since the limit is for a human reader."""

    def __init__(self) -> None:
        self._left = float(BURST)
        self._then_s: float | None = None

    def take(self, now_s: float) -> bool:
        if self._then_s is not None:
            self._left = min(BURST, self._left + (now_s - self._then_s) * _REFILL_PER_S)
        self._then_s = now_s
        if self._left < 1:
            return False
        self._left -= 1
        return True


class Journal:
    """With `every_step` false, the only steps that get a line are those that were skipped."""

    def __init__(self, *, every_step: bool) -> None:
        self._every_step = every_step
        self._steps = _RateLimit()
        self._points = _RateLimit()
        self._warnings = _RateLimit()
        self._last_shown = 0  # a step_count
        self._warnings_left_out = 0

    def lines(self, events: Iterable[Event], now_s: float) -> list[str]:
        lines = []
        for event in events:
            if event["event"] == "step_start" or event["event"] == "step_end":
                lines += self._step(event, now_s)
            elif event["event"] == "balance" or event["event"] == "tone":
                continue
            elif event["event"] == "impedance":
                if self._every_step and self._points.take(now_s):
                    lines.append(_stamped(event["time_s"], f"  {describe(event)}"))
            elif event["event"] != "warning" or self._warnings.take(now_s):
                lines.append(_stamped(event["time_s"], event["message"]))
            else:
                self._warnings_left_out += 1
        return lines

    def closing_lines(self, step_count: int) -> list[str]:
        """What was left out since the last line."""
        return self._steps_left_out(step_count) + _left_out(self._warnings_left_out, "warning")

    def _step(self, event: StepStart | StepEnd, now_s: float) -> list[str]:
        if not (self._every_step or event.get("skipped")):
            return []
        number = event["step_count"]
        start_was_shown = number == self._last_shown
        if not (start_was_shown or self._steps.take(now_s)):
            return []
        # Counting by step number also covers events that were lost before they got here.
        gap = self._steps_left_out(number - 1)
        self._last_shown = number
        return [*gap, _stamped(event["time_s"], describe(event))]

    def _steps_left_out(self, up_to: int) -> list[str]:
        return _left_out(up_to - self._last_shown, "step") if self._every_step else []


def status_line(status: Status) -> str:
    text = ", ".join([*readings(status), *(f"{k.lower()} {v}" for k, v in on_standby(status).items())])
    if status.step is not None:
        text = f"Step {status.step_count}: {text}; waiting for {waiting_for(status.step)}"
    return _stamped(status.time_s, text)


def _stamped(time_s: float, text: str) -> str:
    return f"{clock(time_s):>{_CLOCK_WIDTH}}  {text}"


def _left_out(count: int, noun: str) -> list[str]:
    if count <= 0:
        return []
    return [f"{'...':>{_CLOCK_WIDTH}}  {counted(count, noun)} left out; events.jsonl has them all"]
