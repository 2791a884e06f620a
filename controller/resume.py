"""Opens a broken-off run again."""

import json
import time
from pathlib import Path
from typing import Any

from controller.config.setup import load_documents
from controller.config.units import format_duration, parse_quantity
from controller.core import NS_PER_S, nanoseconds
from controller.core.ports import Options
from controller.errors import InputError
from controller.records.checkpoint import mend_logs, read_checkpoint
from controller.records.folder import Lock
from controller.records.layout import EVENTS_FILE, PROFILES_FOLDER
from controller.records.reader import read_run
from controller.records.tally import StepList
from controller.runner import Past, Run


def reopen(folder: Path, *, acknowledge: bool = False) -> Run:
    read_run(folder)  # says so, if this is no run folder
    try:
        lock = Lock(folder)
    except BlockingIOError:
        raise InputError(
            f"Another process is running in {folder}.\nIf it is paused, use `picycler continue {folder}`."
        ) from None
    try:
        return _reopen(folder, lock, acknowledge)
    except InputError:
        raise
    except (KeyError, ValueError, TypeError, IndexError, OverflowError) as error:
        raise InputError(f"The run in {folder} is damaged, and cannot be resumed: {error}") from None
    except OSError as error:
        raise InputError(f"Cannot resume {folder}: {error.strerror}.") from None


def _reopen(folder: Path, lock: Lock, acknowledge: bool) -> Run:
    summary = read_run(folder).summary
    if summary["status"] == "completed":
        raise InputError(f"The run in {folder} is completed; there is nothing to resume.")
    checkpoint = read_checkpoint(folder)
    state = checkpoint["state"]
    # After a crash, either file may be the one that knows of a trip.
    if (fault := state["fault"] or (summary["fault"] or {}).get("message")) and not acknowledge:
        raise InputError(
            f"The run ended in a fault: {fault}\nDeal with the cause, then resume with --acknowledge."
        )
    setup = load_documents(summary, folder / PROFILES_FOLDER)

    notes = mend_logs(folder, checkpoint)
    steps = StepList()
    with (folder / EVENTS_FILE).open("rb") as events:
        for line in events:
            steps.add_event(json.loads(line))

    gap_s = max(time.time() - state["unix_time_s"], 0.0)
    if summary["mode"] == "hardware":  # a simulated cell stands still while nothing simulates it
        state["loop"]["time_ns"] += nanoseconds(gap_s)
    time_s = state["loop"]["time_ns"] / NS_PER_S
    resumed: dict[str, Any] = {
        "time_s": time_s,
        "event": "resume",
        "gap_s": round(gap_s, 3),
        "acknowledged": fault,
        "message": " ".join([f"Resumed after a gap of {format_duration(gap_s)}.", *notes]),
    }
    # The fault that broke the run off is taken to be mended; those yet to come still come.
    inject = tuple(text for text in summary["inject"] if _time_of(text) > time_s)
    options = Options(seed=summary["seed"], inject=inject, state=state["backend"])
    return Run(
        setup, summary["mode"], options, Past(folder, lock, summary["started"], state, steps, [resumed])
    )


def _time_of(injection: str) -> float:
    when = injection.partition("@")[2].strip()
    return 0.0 if when in ("", "0") else parse_quantity(when, "s")
