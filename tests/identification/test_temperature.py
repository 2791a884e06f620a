"""Fitting, replaying and estimating across temperatures, on a cell that is simulated here, row by row."""

import json
import math

import numpy as np
import pytest
from pytest import approx

import controller
from controller.config.cell import Cell
from controller.identification.equations import hysteresis_state
from controller.identification.replay import replay
from controller.logs import read_log
from controller.recipe.loading import load_cell
from tests.end_to_end.harness import picycler
from tests.estimation.ideal_cell import document, ocv_V

# 2 Ah. At 25 °C, r0 is 50 mOhm (15 kJ/mol) and the pair 40 mOhm over 16 s (35 kJ/mol). 40 J/K and 12 K/W.
PULSES = [0.0] * 15 + ([-2.0] * 180 + [0.0] * 100) * 10
STEP_S = 2.0


def write_log(path, ambient_degC, *, has_temperature=True):
    rows, soc, pair_V, cell_degC = [], 1.0, 0.0, ambient_degC
    for k, current_A in enumerate(PULSES):
        r0_Ohm, r_Ohm = (
            warm_Ohm * math.exp(energy / 8.314 * (1 / (cell_degC + 273.15) - 1 / 298.15))
            for warm_Ohm, energy in ((0.05, 15e3), (0.04, 35e3))
        )
        rows.append(
            (k * STEP_S, current_A, 2 * (soc - 1), ocv_V(soc) + r0_Ohm * current_A + pair_V, cell_degC)
        )
        cell_degC += (
            (current_A * (r0_Ohm * current_A + pair_V) - (cell_degC - ambient_degC) / 12) * STEP_S / 40
        )
        pair_V += (r_Ohm * current_A - pair_V) * -math.expm1(-STEP_S / 16)
        soc += current_A * STEP_S / 7200
    headings = ["Test Time / s", "Current / A", "Net Capacity / Ah", "Voltage / V"]
    headings += ["Surface Temperature / degC"] * has_temperature
    np.savetxt(path, np.array(rows)[:, : len(headings)], "%.7f", ",", header=",".join(headings), comments="")
    return path


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    logs = [write_log(folder / f"{degC}.csv", degC) for degC in (0, 25)]
    controller.identify(*logs, out=folder / "cell.yaml")
    return folder / "cell.yaml"


def test_fit_finds_the_activation_energies_and_the_thermal_constants(fitted):
    model = load_cell(fitted).model
    (pair,) = model.branches(0.5)

    assert (model.r0_Ohm.at(0.5), pair.r_Ohm, pair.time_s) == approx((0.05, 0.04, 16), rel=0.03)
    assert (model.activation_energy_J_per_mol, pair.activation_energy_J_per_mol) == approx(
        (15e3, 35e3), rel=0.04
    )
    assert (model.thermal.heat_capacity_J_per_K, model.thermal.resistance_K_per_W) == approx(
        (40, 12), rel=0.05
    )
    assert (pair.saturation_V, model.fitted_temperature_degC[0]) == (None, 0)


@pytest.mark.parametrize(("ambient_degC", "warns"), [(10, False), (-15, True)])
def test_model_and_filter_follow_a_temperature_that_was_not_fitted(fitted, tmp_path, ambient_degC, warns):
    log = write_log(tmp_path / "log.csv", ambient_degC)
    fit = replay(read_log(log), load_cell(fitted), 1.0)
    found = controller.estimate(log, cell=fitted, soc=0.6)

    assert fit.rmse_V < 0.006
    assert found.soc == approx(1 + np.cumsum([0, *PULSES[:-1]]) * STEP_S / 7200, abs=0.01)
    for warnings in (fit.warnings, found.warnings):
        assert any("but its model was fitted at 0 to" in warning for warning in warnings) == warns


def test_a_log_without_temperature_is_said_to_be_taken_at_25_degrees(fitted, tmp_path):
    log = write_log(tmp_path / "log.csv", 25, has_temperature=False)
    summary = json.loads(picycler("replay", log, "--cell", fitted, "--json", cwd=tmp_path).stdout)

    assert summary["warnings"] == ["log.csv has no temperature, so the model is taken at 25 degC."]


def test_one_temperature_fits_no_activation_energy_and_says_so(tmp_path):
    found = controller.identify(write_log(tmp_path / "log.csv", 25))

    assert not found.cell.model.depends_on_temperature
    assert any("do not follow the temperature" in note for note in found.notes)


def test_linear_hysteresis_undoes_a_short_reversal_exactly():
    soc = np.array([1, 0.99, 0.9, 0.9, 0.91, 0.905, 0.9, 0.89, 0.99])

    assert hysteresis_state(soc, 0.04, is_linear=True) == approx([1, 0.5, -1, -1, -0.5, -0.75, -1, -1, 1])


def test_an_activation_energy_without_its_k_is_refused():
    keys = document()
    keys["model"]["activation_energy"] = "25 J/mol"

    with pytest.raises(ValueError, match="too small to have any effect"):
        Cell.model_validate(keys)
