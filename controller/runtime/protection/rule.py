"""One row of the table of faults. docs/reference/faults.md is generated from these rows."""

from dataclasses import dataclass
from enum import Enum


class Reaction(Enum):
    WARN = "warn"  # the run records a warning, and goes on
    DERATE = "derate"  # the run records a warning, and goes on at a lower current
    TRIP = "trip"  # the output goes off, and the run ends with exit status 3
    FAIL = "fail"  # the cell was in no danger, but the output goes off, and the run ends with exit status 1


@dataclass(frozen=True)
class Rule:
    message: str  # may name {value}, {threshold} and {detail}
    threshold: float = 0.0
    unit: str = ""
    persistence_s: float = 0.0
    reaction: Reaction = Reaction.TRIP
    may_retry: bool = False
    note: str = ""  # for the manual: what the message leaves out, or gives only in its {detail}
