"""Kollmeyer's Panasonic 18650PF data, with every row scored."""

from dataclasses import replace

import numpy as np
import pytest

import controller
from controller.estimation.offline import estimate_log, read_settings
from controller.identification.replay import replay
from controller.logs import read_log
from controller.recipe.loading import load_cell

pytestmark = pytest.mark.long

CAPACITY_AH = 2.99732  # as the data's README defines the true SOC
FILES = {"us06": "us06_25degC.csv.gz", "mixed": "mixed_cycle1_25degC.csv.gz"}


@pytest.fixture(scope="module")
def folder(shared):
    return shared / "data/panasonic_18650pf"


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


def soc_errors(log, cell, capacity_Ah, start, guess):
    """The estimate's errors and its standard deviations, from the row where the true SOC first falls to `start`."""
    true = 1 + log.net_Ah / capacity_Ah
    rows = slice(int(np.argmax(true <= start)), None)
    names = ("time_s", "voltage_V", "current_A", "net_Ah", "temperature_degC")
    cut = replace(log, **{name: getattr(log, name)[rows] for name in names})
    found = estimate_log(cut, cell, read_settings(guess, None, []))
    errors = found.soc - true[rows]
    covered = np.mean(np.abs(errors) <= 3 * found.soc_std)
    rms, median = np.sqrt(np.mean(errors**2)), np.median(found.soc_std)
    print(
        f"{log.path.name} {start} {guess}: {100 * rms:.2f} RMS, {100 * median:.2f} std, {covered:.0%} covered"
    )
    return rms, median, covered


def test_one_file_from_0_and_25_degrees_predicts_us06_at_10_and_25(folder):
    names = ("hppc_25degC", "mixed_cycle1_25degC", "hppc_0degC", "mixed_cycle1_0degC")
    cell = controller.identify(
        folder / "ocv_c20_25degC.csv", *(folder / f"{name}.csv.gz" for name in names)
    ).cell

    # An 18650 of 48 g, at about 1 J/(g K), with its holder.
    assert 40 < cell.model.thermal.heat_capacity_J_per_K < 90
    for name, most_V, most_soc in (("us06_25degC", 0.018, 0.01), ("us06_10degC", 0.022, 0.02)):
        log = read_log(folder / f"{name}.csv.gz")
        fit = replay(log, cell, 1.0)
        print(f"{name}: {1e3 * fit.rmse_V:.1f} mV")
        assert (fit.rmse_V <= most_V, fit.warnings) == (True, [])
        for start, guess in ((0.4, 0.0), (0.4, 0.8), (0.6, 0.2), (0.6, 1.0), (0.8, 0.4), (0.8, 1.0)):
            rms, median, covered = soc_errors(log, cell, CAPACITY_AH, start, guess)
            assert rms <= most_soc
            assert median < 0.015
            assert covered >= 0.95


def test_lfp_is_followed_from_full_and_honest_on_its_plateau(shared):
    """Kawakita de Souza's A123 cell."""
    folder = shared / "data/a123_26650_lfp"
    names = ("ocv_c30_discharge", "ocv_c30_charge", "dyn50")
    cell = controller.identify(*(folder / f"{name}_25degC.csv.gz" for name in names)).cell
    log = read_log(folder / "udds_25degC.csv")

    print(f"udds: {1e3 * replay(log, cell, 1.0).rmse_V:.1f} mV")
    assert replay(log, cell, 1.0).rmse_V <= 0.020
    rms, _, covered = soc_errors(log, cell, 2.57756, 1.0, 0.6)
    assert rms <= 0.02
    assert covered >= 0.95
    for start, guess in ((0.8, 0.4), (0.6, 1.0), (0.5, 0.5), (0.4, 0.0), (0.4, 0.8)):
        assert soc_errors(log, cell, 2.57756, start, guess)[2] >= 0.95
