"""Shows a run from a thread of its own, so that a stalled terminal cannot hold the run up."""

import shlex
import time
from collections.abc import Callable
from contextlib import nullcontext
from threading import Event, Thread

from controller.cli.journal import Journal, status_line
from controller.cli.live import Show, can_redraw, live_view
from controller.cli.output import Output
from controller.cli.summary import print_run
from controller.errors import INTERRUPTED
from controller.records.status import Status
from controller.runtime.run import Outcome, Run

_REFRESH_S = 0.25
_STATUS_LINE_S = 10.0
_PATIENCE_S = 2.0


def execute_and_show(run: Run, output: Output, heading: str) -> Outcome:
    """Execute the run on this thread while another prints its heading, progress and summary."""
    over = Event()
    outcome: Outcome | None = None

    def watch() -> None:
        output.sentence(heading)
        if run.mode != "simulated":
            output.line(f"To watch it in a browser: picycler serve {shlex.quote(str(run.folder))}")
        live = can_redraw(output)
        journal = Journal(every_step=not live)
        with (
            live_view(output, run.mode)
            if live
            else nullcontext(_plain_view(output, run.mode != "simulated")) as show
        ):
            _follow(run, journal, show, over.wait)
        if outcome is not None:
            for line in journal.closing_lines(outcome.summary["step_count"]):
                output.line(line)
            print_run(output, outcome.summary, run.folder)

    thread = Thread(target=watch, name="picycler-view", daemon=True)
    thread.start()
    try:
        outcome = run.execute()
    finally:
        over.set()
        # A pager may take its time over a finished run, but a process that was told to stop must go.
        told_to_stop = outcome is None or outcome.exit_status == INTERRUPTED
        thread.join(_PATIENCE_S if told_to_stop else None)
    return outcome


def _follow(run: Run, journal: Journal, show: Show, wait_until_over: Callable[[float], bool]) -> None:
    while not wait_until_over(_REFRESH_S):
        show(journal.lines(run.take_events(), time.monotonic()), run.status())
    show(journal.lines(run.take_events(), time.monotonic()), None)


def _plain_view(output: Output, realtime: bool) -> Show:
    due_s = time.monotonic() + _STATUS_LINE_S

    def show(lines: list[str], status: Status | None) -> None:
        nonlocal due_s
        for line in lines:
            output.line(line)
        if realtime and status is not None and time.monotonic() >= due_s:
            output.line(status_line(status))
            due_s = time.monotonic() + _STATUS_LINE_S

    return show
