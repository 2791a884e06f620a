"""Short runs of a recipe on the circuit, and the figures that are read from them.

To keep them short, the supervisor runs at 500 Hz, and the contactor's delay is 5 ms unless `--set` gives it.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from controller.common.json_types import FileKeys
from controller.config.setup import Setup
from controller.config.stall_limits import with_hardware_defaults
from controller.recipe.loading import load, load_bench
from controller.runtime.supervisor import Supervisor
from controller.runtime.trial import Trial, run_trial
from hil_rig.spice.backend import SpiceBench, Waveforms
from hil_rig.spice.circuit import Circuit

# These keep the simulated time short. The user's own overrides come after them.
_SHORT_WAITS = ("interlock.contactor_delay=5 ms",)
_SUPERVISOR_RATE_HZ = 500.0


@dataclass(frozen=True)
class Check:
    """A figure, and the bounds that it must lie within. One that could not be measured is NaN, and misses."""

    quantity: str
    value: float
    unit: str
    low: float | None = None
    high: float | None = None
    note: str = ""

    @property
    def is_met(self) -> bool:
        low, high = -math.inf if self.low is None else self.low, math.inf if self.high is None else self.high
        return low <= self.value <= high


@dataclass(frozen=True)
class Run:
    circuit: Circuit
    trial: Trial
    waves: Waveforms

    @property
    def starts_s(self) -> list[float]:
        """Each time that the gates came on, and then NaN, so that a start that never came gives no figure."""
        return [*self.waves.crossings_s(self.waves.gates, rising=True), math.nan, math.nan]

    def mean(self, field: str, from_s: float, to_s: float) -> float:
        if not to_s <= self.waves.time_s[-1]:
            return math.nan
        return float(self.waves.means(getattr(self.waves, field), np.array([from_s, to_s]))[0])

    def ends_in(self, fault: str | None) -> Check:
        found = self.trial.summary["fault"]
        is_expected = (found["name"] if found else None) == fault
        note = "" if is_expected else found["message"] if found else "Nothing tripped."
        return Check(
            f"Runs that end in `{fault}`" if fault else "Runs with no fault", is_expected + 0, "", 1, 1, note
        )


@dataclass(frozen=True)
class Subject:
    """The bench and the cell that are judged."""

    bench: str
    cell: str | None = None
    overrides: Sequence[str] = ()

    def with_settings(self, *settings: str) -> "Subject":
        return replace(self, overrides=(*self.overrides, *settings))

    def load(self, *steps: FileKeys) -> Setup:
        """With the interlock that the bench would have on hardware, and a row for each tick."""
        tick = f"{1 / load_bench(self.bench, self.overrides).loop.rate_Hz!r} s"
        recipe = {"name": "ngspice", "log": {"every": tick}, "steps": list(steps or [{"rest": "1 s"}])}
        setup = load(recipe, bench=self.bench, cell=self.cell, overrides=(*_SHORT_WAITS, *self.overrides))
        bench = with_hardware_defaults(setup.bench)
        loop = bench.loop.model_copy(
            update={"supervisor_rate_Hz": min(_SUPERVISOR_RATE_HZ, bench.loop.rate_Hz)}
        )
        return replace(setup, bench=bench.model_copy(update={"loop": loop}))

    def circuit(self) -> Circuit:
        setup = self.load()
        return Circuit(setup.bench, setup.cell)

    def run(
        self,
        *steps: FileKeys,
        circuit: Circuit | None = None,
        each_period: Callable[[Supervisor, SpiceBench], None] | None = None,
    ) -> Run:
        setup, circuit = self.load(*steps), circuit or self.circuit()
        with closing(SpiceBench(circuit)) as backend:
            hook = (lambda supervisor: each_period(supervisor, backend)) if each_period else None
            return Run(circuit, run_trial(setup, backend, "simulated", hook), backend.waveforms())


@dataclass(frozen=True)
class Outcome:
    checks: list[Check]
    waves: Waveforms
    plant: Trial | None = None  # where the plant is compared
    ngspice: Trial | None = None
