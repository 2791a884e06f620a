"""The averaged plant against ngspice: the same recipe and the same tick on both."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from controller.common.arrays import Floats
from controller.common.json_types import FileKeys
from controller.runtime.trial import Trial, simulate
from hil_rig.spice.runs import Check, Outcome, Subject
from hil_rig.spice.scenarios import STEP_A, step_recipe

_DEAD_TIMES_NS = (0, 100, 500)
_TOLERANCE_PERCENT = 3.0
_WINDOW_S = 1e-3
_OPEN_LOOP_A = 2.0
# Noise would differ between the two runs, and hide a difference between the models.
_NO_NOISE = (
    "sensors.current.noise=0 A",
    *(f"sensors.{name}.noise=0 V" for name in ("voltage", "terminal", "bus")),
)


def open_loop(subject: Subject, dead_time_ns: int, sign: int) -> Outcome:
    """A fixed duty that gives about 2 A. The step's size is the current that ngspice reaches."""
    subject = subject.with_settings(*_NO_NOISE, f"stage.dead_time={dead_time_ns} ns")
    circuit = subject.circuit()
    stage, string_Ohm = circuit.bench.stage, circuit.bench.cells * circuit.model.r0_Ohm.at(circuit.soc)
    drop_V = _OPEN_LOOP_A * (stage.resistance_Ohm + stage.lead_resistance_Ohm + string_Ohm)
    duty = (circuit.rest_V + sign * drop_V) / stage.bus_V + sign * stage.dead_time_s * stage.pwm.frequency_Hz
    subject = subject.with_settings("control.law=open-loop", f"control.duty={100 * duty:.1f} %")
    return _compare(subject, [{"charge" if sign > 0 else "discharge": "2 A or less", "for": "15 ms"}], None)


def closed_loop(subject: Subject, dead_time_ns: int) -> Outcome:
    """Steps of 0.5 A with the bench's own law, through zero, where dead time matters most."""
    subject = subject.with_settings(*_NO_NOISE, f"stage.dead_time={dead_time_ns} ns")
    return _compare(subject, step_recipe((1, 2, 1, 0, -1)), STEP_A)


COMPARISONS: dict[str, Callable[[Subject], Outcome]] = {
    f"plant-{name}-{dead_time_ns}ns": partial(function, dead_time_ns=dead_time_ns)
    for name, function in (
        ("open-charging", partial(open_loop, sign=1)),
        ("open-discharging", partial(open_loop, sign=-1)),
        ("closed", closed_loop),
    )
    for dead_time_ns in _DEAD_TIMES_NS
}


def _compare(subject: Subject, steps: Sequence[FileKeys], step_A: float | None) -> Outcome:
    run = subject.run(*steps, circuit=replace(subject.circuit(), starts_mid_pulse=True))
    plant = simulate(subject.load(*steps))
    circuit_A, plant_A = _window_means_A(run.trial), _window_means_A(plant)
    worst_percent = math.nan
    if len(circuit_A) == len(plant_A) > 0:
        worst_percent = 100 * np.abs(plant_A - circuit_A).max() / (step_A or np.abs(circuit_A).max())
    fault = run.trial.summary["fault"] or plant.summary["fault"]
    check = Check(
        "Largest difference, of the step",
        math.nan if fault else worst_percent,
        "%",
        high=_TOLERANCE_PERCENT,
        note=fault["message"] if fault else "",
    )
    return Outcome([check], run.waves, plant, run.trial)


def _window_means_A(trial: Trial) -> Floats:
    """The mean current of each millisecond, from the charge that the tick has counted."""
    rows = trial.rows
    if not len(rows["time_s"]):
        return np.empty(0)
    edges_s = np.arange(0, rows["time_s"][-1] + 1e-9, _WINDOW_S)
    charge_As = np.interp(edges_s, rows["time_s"], rows["charged_As"] - rows["discharged_As"])
    means_A: Floats = np.diff(charge_As) / _WINDOW_S
    return means_A
