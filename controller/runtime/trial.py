"""Runs a recipe and keeps its records in memory: for tuning, and for reproducing published figures."""

from collections.abc import Callable
from contextlib import closing, nullcontext
from dataclasses import dataclass

import numpy as np

from controller.common.arrays import Floats
from controller.config.setup import Setup
from controller.core.ports import Backend, Options, open_backend
from controller.records.events import Event
from controller.records.summary import Results, RunMode
from controller.runtime.signals import stop_on_signals
from controller.runtime.sink import Rows, Sink
from controller.runtime.supervisor import Supervisor

# The fields of `struct row`.
_COLUMNS = (
    *("time_s", "voltage_V", "current_A", "temperature_degC", "segment", "step_count", "cycle"),
    *("charged_As", "discharged_As", "charged_J", "discharged_J"),
)


@dataclass(frozen=True)
class Trial:
    summary: Results
    events: list[Event]
    rows: dict[str, Floats]


class _MemorySink(Sink):
    def __init__(self) -> None:
        self.events: list[Event] = []
        self.packed = bytearray()

    def add_rows(self, rows: Rows) -> None:
        self.packed += rows.packed

    def add_event(self, event: Event) -> None:
        self.events.append(event)


def run_trial(
    setup: Setup, backend: Backend, mode: RunMode, each_period: Callable[[Supervisor], None] | None = None
) -> Trial:
    sink = _MemorySink()
    supervisor = Supervisor(setup, backend, mode, sink)
    # In simulated time nothing is powered, so Ctrl-C may simply raise.
    with nullcontext() if mode == "simulated" else stop_on_signals(supervisor.lifecycle.request_stop, mode):
        supervisor.drive(each_period)
    columns = np.frombuffer(sink.packed).reshape(-1, len(_COLUMNS)).T
    return Trial(supervisor.results(), sink.events, dict(zip(_COLUMNS, columns, strict=True)))


def simulate(
    setup: Setup,
    options: Options | None = None,
    each_period: Callable[[Supervisor, Backend], None] | None = None,
    plant: Setup | None = None,
) -> Trial:
    """`plant` is what is simulated, where that is not what the controller is told."""
    with closing(open_backend("simulated", plant or setup, options or Options())) as backend:
        hook = (lambda supervisor: each_period(supervisor, backend)) if each_period else None
        return run_trial(setup, backend, "simulated", hook)
