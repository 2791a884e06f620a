"""Opens a broken-off run again."""

import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import get_args

from controller.core import NS_PER_S, nanoseconds
from controller.core.ports import Options
from controller.errors import InputError
from controller.parsing.units import format_duration, parse_quantity
from controller.recipe.loading import load_documents
from controller.records.checkpoint import read_checkpoint
from controller.records.commands import clear_commands
from controller.records.events import Resumed
from controller.records.folder import Lock
from controller.records.law_copy import read_law_copy
from controller.records.layout import DATA_FILE, PROFILES_FOLDER, SUMMARY_FILE
from controller.records.reader import read_run
from controller.records.summary import RunMode
from controller.runtime.attached import stored_cell
from controller.runtime.fast import with_ideal_source
from controller.runtime.recording.repair import LogRepair
from controller.runtime.recording.tally import StepList
from controller.runtime.run import ResumeState, Run


def reopen(folder: Path, *, acknowledge: bool = False) -> Run:
    if (folder / DATA_FILE).is_file() and not (folder / SUMMARY_FILE).exists():
        raise InputError(
            f"{folder} has no {SUMMARY_FILE}, so it cannot be resumed.\n"
            "A run that is interrupted this early has powered nothing; start it again in another folder."
        )
    read_run(folder)  # says so, if this is no run folder
    try:
        lock = Lock(folder)
    except BlockingIOError:
        raise InputError(
            f"Another process is running in {folder}.\nIf it is paused, use `picycler continue {folder}`."
        ) from None
    try:
        with ExitStack() as on_failure:
            on_failure.callback(lock.close)
            clear_commands(folder)
            run = _reopen(folder, lock, acknowledge)
            on_failure.pop_all()
        return run
    except InputError:
        raise
    except (LookupError, ValueError, TypeError, AttributeError, OverflowError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"The run in {folder} is damaged, and cannot be resumed: {cause}.") from None
    except OSError as error:
        raise InputError(f"Cannot resume {folder}: {error.filename}: {error.strerror}.") from None


def _reopen(folder: Path, lock: Lock, acknowledge: bool) -> Run:
    summary = read_run(folder).summary
    if summary["status"] == "completed":
        raise InputError(f"The run in {folder} is completed; there is nothing to resume.")
    if summary.get("script"):
        raise InputError(
            f"The run in {folder} cannot be resumed: a Python script gave its steps, and only that script "
            "knew what was to come next.\n"
            "`report` and `analyse` still read it. To go on, run the script again with another `out`."
        )
    if summary["mode"] not in get_args(RunMode):
        raise ValueError("its mode is unknown")
    checkpoint = read_checkpoint(folder)
    saved = checkpoint.state
    # After a crash, either file may be the one that knows of a trip.
    fault = saved.fault_message or (summary["fault"]["message"] if summary["fault"] else None)
    if fault and not acknowledge:
        raise InputError(
            f"The run ended in a fault: {fault}\nDeal with the cause, then resume with --acknowledge."
        )
    law = read_law_copy(folder, summary["law"]) if "law" in summary else None
    setup = load_documents(summary, folder / PROFILES_FOLDER, law)
    if summary.get("fast"):
        setup = with_ideal_source(setup)

    repair, steps = LogRepair(folder, checkpoint), StepList()
    for event in repair.events():
        steps.add_event(event)

    gap_s, state = max(time.time() - saved.unix_time_s, 0.0), saved.supervisor
    if state and summary["mode"] == "hardware":  # a simulated cell stands still while nothing simulates it
        test_time_ns = state.progress.test_time_ns + nanoseconds(gap_s)
        state = replace(state, progress=replace(state.progress, test_time_ns=test_time_ns))
    time_s = state.progress.test_time_ns / NS_PER_S if state else 0.0
    resumed: Resumed = {
        "time_s": time_s,
        "event": "resume",
        "gap_s": round(gap_s, 3),
        "acknowledged": fault,
        "message": " ".join([f"Resumed after a gap of {format_duration(gap_s)}.", *repair.notes]),
    }
    # An injected fault whose time has passed counts as repaired. Those that are yet to come still come.
    inject = tuple(text for text in summary["inject"] if not state or _time_of(text) > time_s)
    options = Options(seed=summary["seed"], inject=inject, state=saved.backend)
    if attached := summary.get("attached"):
        options = replace(options, attached=stored_cell(attached), attached_cells=attached["cells"])
    return Run(
        setup,
        summary["mode"],
        options,
        ResumeState(folder, lock, summary["started"], state, steps, resumed, repair),
        Path(summary["state_file"]) if summary.get("state_file") else None,
    )


def _time_of(injection: str) -> float:
    when = injection.partition("@")[2].strip()
    return 0.0 if when in ("", "0") else parse_quantity(when, "s")
