"""Whether this machine and its bench are ready for a run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from controller.errors import PicyclerError
from drivers.pi.board import HardwareError

Status = Literal["ok", "warn", "fail", "skip"]  # only `fail` stops a run


@dataclass(frozen=True)
class Finding:
    name: str
    status: Status
    detail: str
    fix: str = ""


def attempt(name: str, check: Callable[[], str]) -> Finding:
    """Run a check, which returns what it found or raises the reason why a run could not start."""
    try:
        return Finding(name, "ok", check())
    except HardwareError as error:
        return Finding(name, "fail", error.cause, error.fix)
    except PicyclerError as error:
        cause, _, fix = str(error).partition("\n")
        return Finding(name, "fail", cause, fix)
