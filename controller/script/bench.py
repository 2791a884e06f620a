"""The script's side of an open bench. By the wall clock, the supervisor's thread never waits for it."""

import atexit
import logging
import math
import os
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self, overload

from controller.common.json_types import FileKeys
from controller.common.known_soc import is_soc_known
from controller.errors import InputError, PicyclerError, TripError
from controller.records.status import Status
from controller.runtime.signals import stop_on_signals
from controller.script.calls import Call, CallCompiler
from controller.script.run import ScriptRun

_DISK_PATIENCE_S = 0.01  # by the wall clock, a slow disk must not lengthen the gap between two steps
_log = logging.getLogger("picycler")


@dataclass(frozen=True)
class FinishedStep:
    """The fields of a step in run.json. Charge, energy and current are positive into the cell."""

    time_s: float
    step_count: int
    step_id: int
    cycle: int
    type: str
    text: str
    place: str
    duration_s: float
    charge_Ah: float
    energy_Wh: float
    end_voltage_V: float
    end_current_A: float
    end_reason: str
    end_detail: str
    skipped: bool
    clipped: bool
    resistance_Ohm: float | None = None
    name: str | None = None
    soc: float | None = None
    soc_std: float | None = None

    @property
    def soc_known(self) -> bool:
        """Whether the state of charge was known at the step's end."""
        return self.soc is not None and is_soc_known(self.soc_std)


@dataclass(frozen=True)
class Reading:
    """Voltage and current are means over one period of the supervisor."""

    time_s: float  # the test time
    voltage_V: float  # the voltage of the cell or pack
    current_A: float  # the current, positive while charging
    temperature_degC: float  # the temperature; NaN on hardware with no thermometer
    net_charge_Ah: float  # the net charge put in since the start
    cell_V: tuple[float, ...]  # each cell's voltage, on a bench with taps
    soc: tuple[float, ...]  # each cell's estimated state of charge
    soc_std: tuple[float | None, ...] = ()  # its standard deviation, if the method gives one

    @property
    def soc_known(self) -> bool:
        """Whether every cell's state of charge is known."""
        return bool(self.soc) and all(map(is_soc_known, self.soc_std))


class LiveBench:
    """An open bench, as `open_bench` returns it. The output is on only inside `step`.

    Between two calls the protection continues on its own thread. In real time, a step begins in the
    supervisor's next period, which is 0.1 s. Simulated time does not advance between calls, so the results do
    not depend on the script's speed. Warnings go to the events, and to the logger `picycler`.

    - A trip, in a step or between two, raises `TripError` from the next `step`, `read` or `close`.
    - After `picycler stop`, the next `step` or `read` raises `PicyclerError`.
    - An uncaught exception, Ctrl-C or SIGTERM ends the run as `stopped`. The script gets the exception,
      `KeyboardInterrupt` or `SystemExit`.
    - If the script ends normally, with or without `close`, the run is `completed`.
    """

    def __init__(
        self, calls: CallCompiler, run: ScriptRun, rehearse: Callable[[Call, Status | None], None] | None
    ) -> None:
        self._calls, self._run, self._rehearse = calls, run, rehearse
        self._in_step = threading.Lock()
        self._has_raised = False
        self._process_id, self._error_before = os.getpid(), _uncaught_error()
        self._hooks = ExitStack()
        signal_warnings = self._hooks.enter_context(stop_on_signals(run.stop, run.mode, passes_on=True))
        atexit.register(self._close_at_exit)
        self._hooks.callback(atexit.unregister, self._close_at_exit)
        run.start(signal_warnings)
        self._wait_for(run.is_ready)

    @property
    def folder(self) -> Path:
        """The run folder. `report`, `analyse`, `serve`, `pause` and `stop` work on it while the bench is
        open.

        In simulated time a step's rows are there when `step` returns. In real time they may come a little
        later.
        """
        return self._run.folder

    @overload
    def step(self, steps: str | FileKeys) -> FinishedStep: ...  # type: ignore[overload-overlap]
    @overload
    def step(self, steps: Sequence[str | FileKeys]) -> list[FinishedStep]: ...
    def step(self, steps: str | FileKeys | Sequence[str | FileKeys]) -> FinishedStep | list[FinishedStep]:
        """Run a step, written as in a recipe, and return once it has ended and the output is off.

        A list runs with no gap between its steps, and gives a result for each step that ran. A loop or an
        include on its own gives one result: that of its last step, with the duration, charge and energy of
        the whole, and the last resistance measured. Files are looked up from the working folder.

        `InputError` means that nothing was powered, and that the bench is still open. `TripError` means that
        the protection has ended the run.
        """
        caller = sys._getframe(1)
        place = f"{Path(caller.f_code.co_filename).name}:{caller.f_lineno}"
        if isinstance(steps, list | tuple):
            return self._run_steps(steps, place)
        if results := self._run_steps([steps], place):
            return _as_one(results)
        raise InputError(f"{place}: its condition let no step run, so it has no result.\nGive it in a list.")

    def read(self) -> Reading:
        """Return the present values.

        The first reading after a step waits for a whole supervisor period with the output off, which takes up
        to 0.2 s. Instruments take longer, and a Keithley rests as a source of 0 A.
        """
        self._run.ask_for_reading()
        self._wait_for(self._run.has_reading)
        now = self._run.status()
        assert now is not None
        return Reading(
            now.time_s,
            now.voltage_V,
            now.current_A,
            now.temperature_degC,
            now.net_charge_Ah,
            tuple(now.cell_V),
            tuple(map(float, now.soc)),
            now.soc_std,
        )

    def close(self) -> None:
        """End the run and complete its folder, as the end of a `with` block does.

        It raises a trip that no other call has raised. In a notebook, leave out `with`, and call this last.
        """
        self._end("The script closed the bench during a step." if self._run.source.has_steps else None)
        if not self._has_raised and (failure := self._failure()):
            self._has_raised = True
            raise failure

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is None or (isinstance(error, SystemExit) and not error.code):
            self.close()
        else:
            self._abandon(error)

    def __repr__(self) -> str:
        return f"<{'open' if self._run.ending is None else 'closed'} {self._run.mode} bench in {self.folder}>"

    def _run_steps(self, items: Sequence[object], place: str) -> list[FinishedStep]:
        if self._process_id != os.getpid():
            raise PicyclerError("This bench belongs to another process.\nOpen a bench in each process.")
        if self._in_step.locked():
            raise PicyclerError("Another thread's step is under way on this bench.\nGive one step at a time.")
        run = self._run
        with self._in_step:
            self._wait_for(run.is_ready)
            call = self._calls.compile(items, place, run.source.previous)
            if self._rehearse:
                self._rehearse(call, run.status())
            self._calls.accept(call, run.folder)
            try:
                run.give(call)
                self._wait_for(lambda: call.is_committed)
                due_s = math.inf if run.mode == "simulated" else time.monotonic() + _DISK_PATIENCE_S
                self._wait_for(lambda: call.is_written or time.monotonic() > due_s)
            except BaseException as error:
                self._abandon(error)
                raise
        results, call.results = call.results, []
        return [FinishedStep(**result) for result in results]

    def _wait_for(self, is_done: Callable[[], bool]) -> None:
        """Raises if the run has ended, or is ending."""
        run = self._run
        while not (run.is_ending or run.ending):
            is_over = is_done()
            self._log_warnings()
            if is_over:
                return
            try:
                run.to_script.wait()
            except BaseException as error:
                self._abandon(error)
                raise
        self._end(None)
        self._has_raised = True
        raise self._failure() or PicyclerError(
            f"The run in {self.folder} has ended, and the output is off. {run.stop_reason or 'The bench was closed.'}\n"
            "To go on, open a bench again."
        )

    def _end(self, stop_reason: str | None) -> None:
        """Without a reason to stop, the run is completed."""
        run = self._run
        if self._process_id != os.getpid():
            return
        if stop_reason:
            run.stop(stop_reason)
        else:
            run.finish()
        while run.ending is None:
            run.to_script.wait()
        self._hooks.close()
        self._log_warnings()

    def _abandon(self, error: BaseException) -> None:
        """The script's own error goes on its way, so a trip that it would hide is logged."""
        is_interrupt = isinstance(error, KeyboardInterrupt)
        self._end("Stopped by Ctrl-C." if is_interrupt else f"The script ended in {type(error).__name__}.")
        if not self._has_raised and (failure := self._failure()):
            self._has_raised = True
            _log.error("%s", failure)

    def _close_at_exit(self) -> None:
        error = _uncaught_error()
        if error is not None and error is not self._error_before and not hasattr(sys, "ps1"):
            self._abandon(error)
            return
        try:
            self.close()
        except PicyclerError as failure:
            _log.error("%s", failure)

    def _failure(self) -> BaseException | None:
        ending = self._run.ending
        if ending is None or isinstance(ending, BaseException):
            return ending
        if not (fault := ending["fault"]):
            return None
        off = ending.get("off_warning") or "The output is off."
        message = f"The run in {self.folder} ended in `{fault['name']}`. {fault['message']}\n{off}"
        return TripError(message, fault["name"]) if ending["status"] == "tripped" else PicyclerError(message)

    def _log_warnings(self) -> None:
        while self._run.warnings:
            _log.warning("%s", self._run.warnings.popleft())


def _uncaught_error() -> BaseException | None:
    """The last one for which the interpreter has printed a traceback."""
    return getattr(sys, "last_value", None)


def _as_one(results: list[FinishedStep]) -> FinishedStep:
    """The last step's result, with the totals of them all, and the last resistance that was measured."""
    resistances_Ohm = [each.resistance_Ohm for each in results if each.resistance_Ohm is not None]
    return replace(
        results[-1],
        duration_s=math.fsum(each.duration_s for each in results),
        charge_Ah=math.fsum(each.charge_Ah for each in results),
        energy_Wh=math.fsum(each.energy_Wh for each in results),
        skipped=all(each.skipped for each in results),
        clipped=any(each.clipped for each in results),
        resistance_Ohm=resistances_Ohm[-1] if resistances_Ohm else None,
    )
