"""Predicts the time left in a live run, by simulating the rest of it with an ideal source.

It is only for show. It has a thread of its own, and nothing that goes wrong there reaches the run.
"""

import math
import threading
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace

from controller.config.setup import Setup
from controller.config.typical_model import with_typical_model
from controller.core.ports import Options, as_starting_soc, open_backend
from controller.estimation.circuit import circuit_of, soc_moved
from controller.parsing.units import S_PER_HOUR
from controller.plan import Repeat, walk
from controller.records.checkpoint import SupervisorState
from controller.records.events import Event
from controller.records.status import Status
from controller.runtime.fast import with_ideal_source
from controller.runtime.recording.tally import CUT_SHORT
from controller.runtime.rehearsal import at_measured_temperature
from controller.runtime.sink import Sink
from controller.runtime.supervisor import Supervisor

_STEPS_AHEAD = 1000  # whose ends are kept
_MOST_CPU_S = 30.0  # for one prediction
_FIRST_AFTER_S = 1.0  # by the wall clock, as are the next two
_REFRESH_S = 60.0
_WORK_S = 0.005  # between two rests, which leave the interpreter to the supervisor
_MEAN_CPU_SHARE = 0.01


@dataclass(frozen=True)
class PredictedStep:
    id: int
    duration_s: float
    end_s: float  # in test time


@dataclass(frozen=True)
class Prediction:
    steps: dict[int, PredictedStep]  # by step count
    end_s: float | None  # in test time; None if the simulation did not reach the recipe's end

    def left_s(self, status: Status) -> tuple[float | None, float | None]:
        """In the step, and in the run. Each is None once the run has left the course that was predicted."""
        step = self.steps.get(status.step_count)
        if not (step and status.step and step.id == status.step.id and status.step_time_s <= step.duration_s):
            return None, None
        in_step_s = step.duration_s - status.step_time_s
        return in_step_s, None if self.end_s is None else in_step_s + self.end_s - step.end_s


class _StepEnds(Sink):
    def __init__(self) -> None:
        self.steps: dict[int, PredictedStep] = {}

    def add_event(self, event: Event) -> None:
        is_room = len(self.steps) < _STEPS_AHEAD
        if is_room and event["event"] == "step_end" and event["end_reason"] not in CUT_SHORT:
            self.steps[event["step_count"]] = PredictedStep(
                event["step_id"], event["duration_s"], event["time_s"]
            )


def predict(
    setup: Setup,
    state: SupervisorState,
    soc: tuple[float, ...],
    may_go_on: Callable[[int], bool],
    temperature_degC: float | None = None,
) -> Prediction:
    """From a run's `state`, with its cells at rest at `soc`. `may_go_on` is told how many steps have ended."""
    setup, ends = with_ideal_source(setup), _StepEnds()
    options = Options(soc=as_starting_soc(soc), temperature_degC=temperature_degC)

    def stop_if_told(supervisor: Supervisor) -> None:
        if not may_go_on(len(ends.steps)):
            supervisor.lifecycle.request_stop("Far enough.")

    with closing(open_backend("simulated", setup, options)) as backend:
        supervisor = Supervisor(setup, backend, "simulated", ends)
        # The model is not the cell, so it would fail the check that the same cell is still attached.
        supervisor.restore(replace(state, protection=replace(state.protection, last_reading=None)))
        supervisor.drive(stop_if_told)
    return Prediction(ends.steps, supervisor.time_s if supervisor.lifecycle.status == "completed" else None)


class Predictor:
    """Keeps a prediction up to date, on about 1 % of a core. Call it from the supervisor's thread."""

    def __init__(self, setup: Setup, most_cpu_s: float | None = None) -> None:
        self._most_cpu_s = most_cpu_s or _MOST_CPU_S
        self._setup, self._cell = setup, with_typical_model(setup.cell)
        self._prediction = Prediction({}, None)
        # A fast run would end as soon as its prediction.
        self._is_possible = bool(self._cell.model) and not self._cell.load and not setup.is_fast
        self._is_possible &= not setup.bench.monitor  # its charger and its load are not known
        self._is_possible &= setup.program is None or setup.program.is_known_ahead
        self._thread: threading.Thread | None = None
        self._is_closing = False
        self._first_status: Status | None = None
        self._allowed_s = self._stale_s = time.monotonic() + _FIRST_AFTER_S
        self._is_end_out_of_reach = setup.program is None and any(
            isinstance(item, Repeat) and item.count is None and not item.until
            for item in walk(setup.plan.steps)
        )

    def with_time_left(self, status: Status, read_state: Callable[[], SupervisorState]) -> Status:
        """Starts a new prediction if one is due. It never waits for one."""
        if status.voltage_V and not self._first_status:
            self._first_status = status
        in_step_s, in_run_s = self._prediction.left_s(status)
        now_s = time.monotonic()
        is_due = now_s >= self._allowed_s and (in_step_s is None or now_s >= self._stale_s)
        if is_due and status.step and self._is_possible:
            self._allowed_s = math.inf
            self._thread = threading.Thread(
                target=self._update, args=(read_state(), status), name="predictor"
            )
            self._thread.start()
        return replace(status, predicted_step_left_s=in_step_s, predicted_run_left_s=in_run_s)

    def close(self) -> None:
        self._is_closing = True
        if self._thread:
            self._thread.join()

    def _update(self, state: SupervisorState, status: Status) -> None:
        rest_due_s = time.monotonic() + _WORK_S

        def may_go_on(steps_ended: int) -> bool:
            nonlocal rest_due_s
            if time.monotonic() >= rest_due_s:
                time.sleep(_WORK_S)
                rest_due_s = time.monotonic() + _WORK_S
                if time.thread_time() > self._most_cpu_s:
                    self._is_end_out_of_reach = True
                    return False
            return not self._is_closing and not (self._is_end_out_of_reach and steps_ended > 1)

        # A cell only heats itself, so the air is taken to be as cold as the cell was at first, or is now.
        now_degC = status.temperature_degC
        setup = at_measured_temperature(
            self._setup, min(now_degC, (self._first_status or status).temperature_degC)
        )
        start_degC = None if setup is self._setup else now_degC
        try:
            soc = status.soc or self._counted_soc(status)
            self._prediction = predict(setup, state, soc, may_go_on, start_degC)
        except Exception:  # such as a recipe that an ideal source cannot run; the time left stays unknown
            return
        self._stale_s = time.monotonic() + _REFRESH_S
        self._allowed_s = time.monotonic() + max(time.thread_time() / _MEAN_CPU_SHARE, _FIRST_AFTER_S)

    def _counted_soc(self, status: Status) -> tuple[float]:
        """Without an estimator: the typical model's SOC at the first reading, plus the charge since."""
        first = self._first_status or status
        first_soc = circuit_of(self._cell).soc_at(first.voltage_V / self._setup.bench.cells, first.current_A)
        return (first_soc + soc_moved(self._cell, (status.net_charge_Ah - first.net_charge_Ah) * S_PER_HOUR),)
