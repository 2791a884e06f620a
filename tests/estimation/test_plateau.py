"""The filter on an LFP cell whose file lacks its hysteresis and has too little resistance."""

import numpy as np
import pytest

from controller.estimation import Measurement, make_estimator
from controller.estimation.offline import read_settings
from controller.recipe.loading import load_cell

CELL = load_cell("lfp")


def follow(method, start, guess, currents_A, step_s=10.0):
    """Each step's error and standard deviation."""
    one, soc, pair_V, hysteresis_V = make_estimator(read_settings(guess, method, []), CELL), start, 0.0, 0.018
    found = []
    for k, current_A in enumerate([0.0, *currents_A]):
        moved = current_A * step_s / 9000
        soc += moved
        pair_V += (0.022 * current_A - pair_V) * -np.expm1(-step_s / 120)
        hysteresis_V = np.clip(hysteresis_V + moved, -0.018, 0.018)
        voltage_V = CELL.model.ocv_V.at(soc) + hysteresis_V + 0.017 * current_A + pair_V
        one.update(Measurement(step_s * bool(k), current_A * step_s, current_A, voltage_V))
        found.append((one.soc - soc, one.soc_std))
    return np.array(found).T


@pytest.mark.parametrize("method", ["ekf", "ukf"])
@pytest.mark.parametrize(("start", "guess"), [(0.4, 0.8), (0.6, 0.0), (0.6, 1.0), (0.7, None)])
def test_the_truth_stays_within_three_deviations(method, start, guess):
    errors, stds = follow(method, start, guess, ([-1.25] * 30 + [0.0] * 30) * 5)

    assert (np.abs(errors) <= 3 * stds).all()


def test_a_long_rest_on_the_plateau_teaches_nothing():
    assert follow("ekf", 0.55, 0.3, [0.0] * 2000)[1][-1] > 0.03  # so it is not known


def test_the_knee_at_full_makes_the_soc_known():
    errors, stds = follow("ekf", 0.55, 0.3, [1.25] * 321)

    assert abs(errors[-1]) < 0.01
    assert stds[-1] < 0.015
