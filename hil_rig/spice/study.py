"""Runs the scenarios side by side, and draws them."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np

from controller.common.arrays import Floats
from controller.plots import Figure, Panel, Series
from hil_rig.spice.comparison import COMPARISONS
from hil_rig.spice.runs import Check, Outcome, Subject
from hil_rig.spice.scenarios import SCENARIOS

CASES = SCENARIOS | COMPARISONS
_DRAWN_INTERVALS = 1000


@dataclass(frozen=True)
class Result:
    bench: str
    scenario: str
    checks: list[Check]
    figure: Figure


def study(subjects: Sequence[Subject], names: Sequence[str]) -> Iterator[Result]:
    """In order, as they finish. A process can hold only one circuit, so there is a process for each core."""
    with ProcessPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        jobs = [pool.submit(_result, subject, name) for subject in subjects for name in names]
        try:
            yield from (job.result() for job in jobs)
        finally:
            pool.shutdown(cancel_futures=True)


def _result(subject: Subject, name: str) -> Result:
    outcome = CASES[name](subject)
    return Result(subject.bench, name, outcome.checks, _figure(outcome))


def _figure(outcome: Outcome) -> Figure:
    if outcome.plant and outcome.ngspice:
        samples = [
            Series(name, trial.rows["time_s"] * 1e3, trial.rows["current_A"])
            for name, trial in (("ngspice", outcome.ngspice), ("Plant", outcome.plant))
        ]
        return Figure("Test time (ms)", [Panel("Sampled current (A)", samples)])
    waves = outcome.waves

    def panel(title: str, *traces: tuple[str, Floats]) -> Panel:
        return Panel(title, [_envelope(name, waves.time_s, values) for name, values in traces])

    panels = [
        panel("Current (A)", ("Inductor", waves.inductor_A), ("Cell", waves.cell_A)),
        panel("Voltage (V)", ("Capacitor", waves.capacitor_V), ("Cell", waves.cell_V)),
        panel("Logic", ("Gates", waves.gates), ("Contactor's armature", waves.armature)),
    ]
    return Figure("Time (ms)", panels, panel_px=160)


def _envelope(name: str, time_s: Floats, values: Floats) -> Series:
    """The lowest and the highest point of each interval, so that no spike is lost."""
    starts = np.unique(np.searchsorted(time_s, np.linspace(0, time_s[-1], _DRAWN_INTERVALS, endpoint=False)))
    parts = zip(starts, np.split(values, starts[1:]), strict=True)
    kept = np.unique([(start + part.argmin(), start + part.argmax()) for start, part in parts])
    return Series(name, time_s[kept] * 1e3, values[kept])
