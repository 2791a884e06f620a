"""Runs a recipe on the plant and keeps its rows in memory: for tuning and for reproducing published figures."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from controller.common.arrays import Floats
from controller.config.setup import Setup
from controller.core.loop import Trace
from controller.core.ports import Backend, Options, open_backend
from controller.runtime.supervisor import Supervisor

# The start of `struct row`; the totals follow.
_COLUMNS = ("time_s", "voltage_V", "current_A", "temperature_degC", "segment", "step_count", "cycle")
_TOTALS = ("charged_As", "discharged_As", "charged_J", "discharged_J")


@dataclass
class Trial:
    summary: dict[str, Any] = field(default_factory=dict)  # as in run.json
    events: list[dict[str, Any]] = field(default_factory=list)
    packed: list[bytes] = field(default_factory=list)

    @property
    def rows(self) -> dict[str, Floats]:
        names = _COLUMNS + _TOTALS
        return dict(zip(names, np.frombuffer(b"".join(self.packed)).reshape(-1, len(names)).T, strict=True))

    def add_rows(self, packed: bytes) -> None:
        self.packed.append(packed)

    def add_event(self, event: dict[str, Any]) -> None:
        self.events.append(event)

    def add_black_box(self, traces: list[Trace]) -> None:
        """The fault's message is enough."""


def simulate(
    setup: Setup,
    options: Options | None = None,
    each_period: Callable[[Supervisor, Backend], None] | None = None,
    plant: Setup | None = None,
) -> Trial:
    """`plant` is what is simulated, where that is not what the controller is told."""
    trial = Trial()
    with closing(open_backend("simulated", plant or setup, options or Options())) as backend:
        supervisor = Supervisor(setup, backend, "simulated")
        while supervisor.supervise(trial):
            if each_period:
                each_period(supervisor, backend)
        trial.summary = supervisor.results() | backend.results()
    return trial
