"""Runs of the `balancer` bench, with the plant's SOC kept beside the estimates.

Hours are made affordable by similarity: with the capacity and every capacitance divided by a `speed`, the cell goes
through the same states that much sooner. Times, charges and energies here are those of the full-size cell.
"""

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import cast

import numpy as np

from controller.common.arrays import Floats
from controller.common.json_types import FileKeys
from controller.config.setup import Setup
from controller.core.ports import Backend, Options
from controller.estimation import Estimator, Measurement
from controller.recipe.loading import load
from controller.records.summary import Results
from controller.runtime.supervisor import Supervisor
from controller.runtime.tracker import Tracker
from controller.runtime.trial import simulate
from hil_rig.backend import true_state
from hil_rig.state import CellState

SUPERVISOR_HZ = 5

# The published law is a bare comparison: no hysteresis, dwell or inhibit.
_BENCH = (
    "loop.rate=50 Hz",
    f"loop.supervisor_rate={SUPERVISOR_HZ} Hz",
    "loop.filter=0 s",
    f"estimator.rate={SUPERVISOR_HZ} Hz",
    "balancing.dead_band=1 %",
    "balancing.hysteresis=0 %",
    "balancing.dwell=0 s",
    "balancing.settle=0 s",
    "balancing.max_doubt=100 %",
    "balancing.min_voltage=1 V",
    "balancing.test_every=24 h",  # the source does not test its switches
)
_PERIODS_PER_SAMPLE = 10


@dataclass(frozen=True)
class BalancerRun:
    speed: float
    summary: Results
    time_s: Floats
    soc: Floats  # the plant's, by time and cell
    estimate: Floats
    bled_J: float

    @property
    def spread_percent(self) -> Floats:
        return np.asarray(100 * np.ptp(self.soc, axis=1))

    def error_percent(self, after_s: float) -> float:
        """The largest of any cell."""
        return 100 * float(abs(self.estimate - self.soc)[self.time_s >= after_s].max())

    def last_step(self) -> tuple[float, float]:
        """The kJ and mAh that it moved."""
        step = self.summary["steps"][-1]
        return abs(step["energy_Wh"]) * 3.6 * self.speed, abs(step["charge_Ah"]) * 1e3 * self.speed


def note(speed: float) -> str:
    return f"Simulated on a cell scaled to run {speed:g} times as fast, deciding every {speed / SUPERVISOR_HZ:g} s."


@cache
def _preset() -> Setup:
    return load({"name": "Rest", "steps": [{"rest": "1 s"}]}, bench="balancer")


def cell(speed: float, **model: object) -> FileKeys:
    """The bench's own, with limits that leave room to run the model from SOC 0 to 1."""
    preset = _preset()
    assert preset.cell.model
    data = preset.documents["cell"]
    limits, own_model = cast("FileKeys", data["limits"]), cast("FileKeys", data["model"])
    pairs = [
        {"r": f"{pair.r_Ohm.at(0)} Ohm", "c": f"{pair.c_F.at(0) / speed} F"} for pair in preset.cell.model.rc
    ]
    return {
        **data,
        "capacity": f"{preset.cell.capacity_Ah / speed} Ah",
        "charge_voltage": "4.1 V",
        "cutoff_voltage": "1.9 V",
        "limits": {**limits, "voltage": ["1.5 V", "4.4 V"]},
        "model": {**own_model, "rc": pairs, **model},
    }


def setup(steps: Sequence[FileKeys], cell: FileKeys, *overrides: str) -> Setup:
    recipe = {
        "name": "Reproduction",
        "log": {"every": "1 h", "voltage": None, "current": None},
        "steps": list(steps),
    }
    return load(recipe, bench="balancer", cell=cell, overrides=(*_BENCH, *overrides))


def kalman(method: str, merged: float) -> tuple[str, ...]:
    """The published tuning, for an update that stands for `merged` of the published ones."""
    process = 1e-7 * merged
    return (
        f"estimator.method={method}",
        "estimator.initial_soc=50 %",
        f"estimator.variances={{initial: [0.2, 1e-4], process: [{process}, {process}], measurement: {5e-3 / merged}}}",
    )


def add_noise(tracker: Tracker, deviation: float) -> None:
    """In V and A, on what each filter is told."""
    gauss = random.Random(0).gauss

    def spoil(estimator: Estimator) -> None:
        update = estimator.update

        def noisy_update(measurement: Measurement) -> None:
            elapsed_s, charge_As, current_A, voltage_V, _ = measurement
            noise_A, noise_V = gauss(0, deviation), gauss(0, deviation)
            update(
                Measurement(
                    elapsed_s, charge_As + noise_A * elapsed_s, current_A + noise_A, voltage_V + noise_V
                )
            )

        estimator.update = noisy_update  # type: ignore[method-assign]

    for estimator in tracker.estimators:
        spoil(estimator)


def run(
    setup: Setup,
    speed: float,
    soc: tuple[float, ...],
    prepare: Callable[[Tracker], None] | None = None,
) -> BalancerRun:
    """`prepare` is called once, before any current flows."""
    samples: list[tuple[float, list[float], list[float]]] = []
    periods, cells = 0, list[CellState]()

    def sample(supervisor: Supervisor, backend: Backend) -> None:
        nonlocal periods, cells
        if periods % _PERIODS_PER_SAMPLE == 0 or periods < _PERIODS_PER_SAMPLE:
            tracker, cells = supervisor.pack.tracker, true_state(backend).cells
            assert tracker
            if prepare and not samples:
                prepare(tracker)
            samples.append((supervisor.time_s * speed, [cell.soc for cell in cells], tracker.soc.copy()))
        periods += 1

    summary = simulate(setup, Options(soc=soc), sample).summary
    if summary["status"] != "completed":
        raise RuntimeError(f"A run of the balancer did not complete: {summary['fault']}")
    time_s, true_soc, estimate = (np.array(column) for column in zip(*samples, strict=True))
    return BalancerRun(speed, summary, time_s, true_soc, estimate, speed * sum(cell.bled_J for cell in cells))
