"""Section 5.7: six hours of charge, rest, discharge and rest, from three states of charge."""

import random
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from controller.core.ports import Backend, Options
from controller.estimation import Estimator, Measurement, make_estimator
from controller.recipe.loading import load
from controller.runtime.fast import with_ideal_source
from controller.runtime.supervisor import Supervisor
from controller.runtime.trial import simulate
from hil_rig.backend import true_state
from hil_rig.reproduce.rows import PREDICTION, Row, case
from hil_rig.reproduce.soc_kalman.published import EKF_CIRCUIT, cell_with, tuned
from hil_rig.reproduce.soc_kalman.simulator import fitted_cell

_CURRENT_A, _SETTLING_S = 0.825, 600
_NOISE_A, _NOISE_V = 0.062, 0.122  # uniform, either way
_METHOD_A = cell_with(0.07, 0.08, 300)
_CHARGE = [
    {"charge": f"{_CURRENT_A} A"},
    {"hold": "4.2 V", "until": "current < 50 mA"},
    {"rest": "4 h"},
]
_STEPS = [
    {"repeat": 1, "for": "220 min", "steps": _CHARGE},
    {"rest": "20 min"},
    {"discharge": f"{_CURRENT_A} A", "for": "1 h"},
    {"rest": "1 h"},
]
_NOTE = "After the first 10 min, with one seed of the published noise."
_FAILS = (
    "The source publishes this method as a failure: with the OCV line unknown, the SOC cannot be observed."
)


class Second(NamedTuple):
    measured: Measurement
    soc: float  # the plant's


def _simulate(soc: float) -> tuple[list[Second], float]:
    """Each second, and when the constant current ended."""
    with TemporaryDirectory() as folder:
        (path := Path(folder, "cell.yaml")).write_text(
            fitted_cell().model_dump_json(by_alias=True), encoding="utf-8"
        )
        recipe = {"name": "Protocol", "log": {"every": "1 s"}, "steps": _STEPS}
        setup = with_ideal_source(load(recipe, cell=path, overrides=["estimator.method=none"]))
    truth: list[tuple[float, float]] = []

    def sample(supervisor: Supervisor, backend: Backend) -> None:
        truth.append((supervisor.time_s, true_state(backend).cells[0].soc))

    trial = simulate(setup, Options(soc=(soc,)), sample)
    if trial.summary["status"] != "completed":
        raise RuntimeError(f"The protocol did not complete: {trial.summary['fault']}")
    rows = trial.rows
    time_s = np.arange(1.0, rows["time_s"][-1])
    net_As, current_A, voltage_V = (
        np.interp(time_s, rows["time_s"], column)
        for column in (rows["charged_As"] - rows["discharged_As"], rows["current_A"], rows["voltage_V"])
    )
    true_soc = np.interp(time_s, *np.transpose(truth))
    table = np.column_stack([np.diff(net_As, prepend=0), current_A, voltage_V, true_soc]).tolist()
    seconds = [Second(Measurement(1.0, *row[:3]), row[3]) for row in table]
    return seconds, trial.summary["steps"][0]["duration_s"]


def _with_noise(seconds: list[Second]) -> list[Second]:
    draw, noisy = random.Random(0).uniform, []
    for (elapsed_s, charge_As, current_A, voltage_V, _), soc in seconds:
        off_A, off_V = draw(-_NOISE_A, _NOISE_A), draw(-_NOISE_V, _NOISE_V)
        noisy.append(
            Second(
                Measurement(elapsed_s, charge_As + off_A * elapsed_s, current_A + off_A, voltage_V + off_V),
                soc,
            )
        )
    return noisy


def _errors(estimator: Estimator, seconds: list[Second]) -> list[float]:
    errors = []
    for measured, soc in seconds:
        estimator.update(measured)
        errors.append(abs(estimator.soc - soc))
    return errors


def _ekf_errors(seconds: list[Second]) -> list[float]:
    return _errors(make_estimator(tuned("ekf"), cell_with(*EKF_CIRCUIT)), _with_noise(seconds))


def _method_a_peak(seconds: list[Second]) -> float:
    return max(_errors(make_estimator(tuned("adaptive"), _METHOD_A), _with_noise(seconds))[_SETTLING_S:])


def _method_b_peak(seconds: list[Second]) -> float:
    """Without noise, as published."""
    estimator = make_estimator(tuned("ocv-line"), fitted_cell().model_copy(update={"model": None}))
    return max(_errors(estimator, seconds)[_SETTLING_S:])


@case
def from_empty() -> Iterator[Row]:
    seconds, constant_current_s = _simulate(0)
    yield PREDICTION.near("Charge from empty: CV begins", 3.5, constant_current_s / 3600, "h", by=0.3)
    name = "Method B (`ocv-line`) from 0: peak SOC error"
    yield PREDICTION.near(name, 0.8, _method_b_peak(seconds), by=0.05, note=_FAILS)
    yield PREDICTION.below(
        "EKF from 0: peak SOC error", 0.03, max(_ekf_errors(seconds)[_SETTLING_S:]), note=_NOTE
    )
    name = "Method A (`adaptive`) from 0: peak SOC error"
    yield PREDICTION.near(name, 0.09, _method_a_peak(seconds), share=0.15, note=_NOTE)


@case
def from_a_third() -> Iterator[Row]:
    seconds, _ = _simulate(0.35)
    errors = _ekf_errors(seconds)
    reason = "The peak depends on the noise that is drawn, and the source shows one draw."
    name = "EKF from 0.35: peak SOC error"
    yield PREDICTION.differs(name, "< 0.03", max(errors[_SETTLING_S:]), band=(0.03, 0.037), reason=reason)
    minutes = next((second for second, error in enumerate(errors) if error < 0.05), len(errors)) / 60
    reason = "The source does not say what counts as converged. Ours is the time to within 0.05."
    yield PREDICTION.differs(
        "EKF from 0.35: time to converge", 10, minutes, "min", band=(5.5, 7.5), reason=reason
    )
    reason = "The source's filter is told the true OCV line. `adaptive` takes it from its own estimate."
    name = "Method A from 0.35: peak SOC error"
    yield PREDICTION.differs(name, 0.05, _method_a_peak(seconds), band=(0.085, 0.11), reason=reason)


@case
def from_two_thirds() -> Iterator[Row]:
    seconds, _ = _simulate(0.7)
    reason = "It fails here too, but its estimate sticks at 1, and this cell never falls below 0.7."
    name = "Method B from 0.7: peak SOC error"
    yield PREDICTION.differs(name, "up to 0.8", _method_b_peak(seconds), band=(0.28, 0.32), reason=reason)
    name = "EKF from 0.7: peak SOC error"
    yield PREDICTION.below(name, 0.03, max(_ekf_errors(seconds)[_SETTLING_S:]), note=_NOTE)
    yield PREDICTION.below("Method A from 0.7: peak SOC error", 0.05, _method_a_peak(seconds), note=_NOTE)
