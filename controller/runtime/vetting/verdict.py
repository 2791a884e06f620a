"""The result of a law's rehearsal."""

from typing import Literal, NamedTuple

Cause = Literal[
    "crash",  # a signal such as SIGSEGV, a failed `assert`, or `exit`; the stack has 256 KiB, as on hardware
    "endless-loop",  # one call of `update` lasted about 40 ms
    "not-a-number",  # the duty or the reference was NaN or infinite
    "allocation",  # a tick called `malloc` or a similar function
    "system-call",  # a tick made a system call, or called `printf` or a similar function
    "too-slow",  # a tick took more CPU time than half the period, and did so again when repeated
    "oscillation",  # in the last third of a step, the RMS ripple beyond the noise was over 5 % of the current
    "does-not-follow",  # the current or the voltage ran away, or settled too far from its set-point
    "trip",  # the protection tripped for another reason, which the message gives
    "not-rehearsed",  # the rehearsal could not be run, for the reason that the message gives
]


class Finding(NamedTuple):
    cause: Cause
    text: str  # goes on from "it", with no full stop
    advice: str


class Verdict(NamedTuple):
    cause: Cause | None  # None if the law has passed
    message: str
    warnings: tuple[str, ...] = ()  # one for each check that could not be made
