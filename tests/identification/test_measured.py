"""Kollmeyer's Panasonic 18650PF data, with every row scored."""

import numpy as np
import pytest

import controller
from controller.identification.replay import replay
from controller.logs import read_log
from controller.recipe.loading import load_cell

pytestmark = pytest.mark.long

CAPACITY_AH = 2.99732  # as the data's README defines the true SOC
FILES = {"us06": "us06_25degC.csv.gz", "mixed": "mixed_cycle1_25degC.csv.gz"}


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "data" / "panasonic_18650pf"


def fit(folder, out, *more):
    controller.identify(folder / "ocv_c20_25degC.csv", folder / "hppc_25degC.csv.gz", *more, out=out)
    return out


@pytest.fixture(scope="module")
def cell(folder, tmp_path_factory):
    return fit(folder, tmp_path_factory.mktemp("fit") / "cell.yaml")


@pytest.mark.parametrize(("cycle", "most_V"), [("us06", 0.028), ("mixed", 0.021)])
def test_model_from_ocv_and_pulses_predicts_drive_cycles(folder, cell, cycle, most_V):
    assert replay(read_log(folder / FILES[cycle]), load_cell(cell), 1.0).rmse_V <= most_V


def test_one_drive_cycle_improves_the_other(folder, tmp_path):
    cell = fit(folder, tmp_path / "cell.yaml", folder / FILES["mixed"])

    assert replay(read_log(folder / FILES["us06"]), load_cell(cell), 1.0).rmse_V <= 0.022


@pytest.mark.parametrize("cycle", FILES)
@pytest.mark.parametrize(("start", "guesses", "offset_A"), [(0.6, (0.2, 0.4, 0.8, 1), 0), (1, (0.8,), 0.05)])
def test_soc_is_within_a_point(folder, cell, tmp_path, cycle, start, guesses, offset_A):
    rows = np.loadtxt(folder / FILES[cycle], delimiter=",", skiprows=1, usecols=range(4))
    rows = rows[np.argmax(1 + rows[:, 3] / CAPACITY_AH <= start) :]
    heading = "Test Time / s,Voltage / V,Current / A"
    np.savetxt(tmp_path / "log.csv", rows[:, :3] + [0, 0, offset_A], "%.5f", ",", header=heading, comments="")

    for guess in guesses:
        errors = (
            controller.estimate(tmp_path / "log.csv", cell=cell, soc=guess).soc - 1 - rows[:, 3] / CAPACITY_AH
        )
        print(cycle, start, guess, f"{100 * np.sqrt(np.mean(errors**2)):.2f} points")
        assert np.sqrt(np.mean(errors**2)) <= 0.01
