"""Each estimator against a cell in closed form, and the filters against their matrix equations."""

import json
import math

import numpy as np
import pytest
from pytest import approx

import controller
from controller.estimation import Measurement
from tests.estimation.ideal_cell import CAPACITY_AS, PULSES, drive, errors, estimator, ocv_V

FILTERS = ("ekf", "ukf", "adaptive")
VARIANCES = {"initial": [0.02, 1e-4], "process": [1e-7, 2e-7], "measurement": 5e-3}


def test_counting_keeps_its_first_error():
    assert errors(estimator("coulomb", initial_soc="70 %"), drive(PULSES)) == approx([-0.1] * len(PULSES))


def test_voltage_look_up_is_right_at_rest_and_low_under_discharge():
    found = errors(estimator("ocv"), drive(PULSES[:300]))

    assert found[59] == approx(0, abs=1e-4)
    assert found[299] == approx(-0.08 / 1.09, abs=0.002)  # the pair's voltage over the OCV's slope


@pytest.mark.parametrize("method", FILTERS)
@pytest.mark.parametrize("guess", ["0 %", "100 %"])
def test_filter_recovers_from_a_wrong_guess_and_knows_it(method, guess):
    one = estimator(method, initial_soc=guess)
    found = errors(one, drive(PULSES, noise_V=0.002))

    assert max(map(abs, found[60:])) < 0.005
    assert abs(found[-1]) < 3 * one.soc_std < 0.02  # 5 mV of the OCV always stays in doubt


@pytest.mark.parametrize("method", FILTERS)
def test_filter_without_readings_counts_charge_and_grows_unsure(method):
    one = estimator(method)
    one.update(Measurement(0, 0, 0, ocv_V(0.8)))
    doubt = one.soc_std
    for _ in range(720):
        one.update(Measurement(1, -1, -1, math.nan))

    assert one.soc == approx(0.7, abs=1e-4)
    assert one.soc_std > doubt


def _extended(x, p):
    h = np.array([0.5 + 0.8 * x[0], 1])
    return ocv_V(x[0]) + x[1], h @ p @ h, p @ h


def _unscented(x, p):
    columns = np.linalg.cholesky(3 * p).T
    offsets, weights = np.vstack([[0, 0], columns, -columns]), np.array([2, 1, 1, 1, 1]) / 6
    volts = ocv_V(x[0] + offsets[:, 0]) + x[1] + offsets[:, 1]
    apart = volts - weights @ volts
    return weights @ volts, weights @ apart**2, (weights * apart) @ offsets


@pytest.mark.parametrize(("method", "moments"), [("ekf", _extended), ("ukf", _unscented)])
def test_fixed_variances_give_the_textbook_filter(method, moments):
    one = estimator(method, initial_soc="50 %", variances=VARIANCES)
    x, p, f = np.array([0.5, 0]), np.diag(VARIANCES["initial"]), np.diag([1, math.exp(-1 / 16)])
    for measured, _ in drive(PULSES[:400], soc=0.7, noise_V=0.02):
        if measured.elapsed_s:
            x = f @ x + measured.current_A * np.array([1 / CAPACITY_AS, 0.08 * (1 - f[1, 1])])
            p = f @ p @ f + np.diag(VARIANCES["process"])
        mean_V, variance, cross = moments(x, p)
        variance += VARIANCES["measurement"]
        x = x + cross * (measured.voltage_V - mean_V - 0.1 * measured.current_A) / variance
        p = p - np.outer(cross, cross) / variance
        one.update(measured)

        assert (one.soc, one.soc_std) == approx((x[0], math.sqrt(p[0, 0])), abs=1e-4)


def test_regression_finds_the_circuit_and_so_beats_the_fixed_filter():
    wrong, rows = (0.15, 0.05, 600), list(drive(PULSES + [-1.0] * 1200, noise_V=0.006))
    one = estimator("adaptive", wrong)
    adapted, fixed = errors(one, rows)[-1], errors(estimator("ekf", wrong), rows)[-1]
    found = one.findings()

    assert (found["r0_Ohm"], found["r_Ohm"]) == approx((0.1, 0.08), rel=0.05)
    assert found["r_Ohm"] * found["c_F"] == approx(16, rel=0.13)  # half a step of its grid
    assert abs(adapted) < abs(fixed)


@pytest.mark.parametrize(("currents_A", "noise_V"), [([-1.0] * 1300, 0.0), (PULSES, 0.122)])
def test_regression_keeps_the_model_when_the_data_cannot_tell(currents_A, noise_V):
    one = estimator("adaptive", (0.15, 0.05, 600))
    errors(one, drive(currents_A, noise_V=noise_V))

    assert one.findings() == approx({"r0_Ohm": 0.15, "r_Ohm": 0.05, "c_F": 600, "fits": 0})


def test_swarm_searches_once_a_minute_and_spreads_each_search(monkeypatch):
    from controller.estimation import identifiers

    calls, residual_V = [], identifiers.residual_V
    monkeypatch.setattr(identifiers, "residual_V", lambda *given: calls.append(one_s) or residual_V(*given))
    one = estimator("adaptive", identifier="swarm")
    for one_s, (measured, _) in enumerate(drive(PULSES[:600])):  # noqa: B007
        one.update(measured)

    assert one.findings()["fits"] == 10
    assert np.bincount(calls).max() <= 30


def test_ocv_line_finds_the_slope_and_not_the_soc():
    one = estimator("ocv-line", initial_soc="40 %")
    error = errors(one, drive([-0.5] * 3600, soc=0.6))[-1]

    assert one.findings()["slope_V"] == approx(0.5 + 0.8 * 0.35, rel=0.05)
    assert abs(error) > 0.3


def test_ocv_line_is_labelled_and_may_not_end_a_step(tmp_path):
    chosen = ["estimator.method=ocv-line"]
    (tmp_path / "recipe.yaml").write_text("steps: [{charge: 1 A, until: soc > 80 %}]")

    assert "experimental" in controller.load("charge", overrides=chosen).warnings[-1]
    with pytest.raises(controller.InputError, match="ocv-line"):
        controller.load(tmp_path / "recipe.yaml", overrides=chosen)


@pytest.mark.parametrize("method", ["coulomb", "ocv", *FILTERS, "ocv-line"])
def test_estimator_goes_on_from_a_checkpoint(method):
    rows, first, second = list(drive(PULSES[:211])), estimator(method), estimator(method)
    errors(first, rows[:201])
    second.restore(json.loads(json.dumps(first.state())))

    assert errors(second, rows[201:]) == approx(errors(first, rows[201:]), abs=1e-3)


@pytest.mark.parametrize("method", FILTERS)
def test_live_charge_ends_at_the_soc_named(method, tmp_path):
    (tmp_path / "recipe.yaml").write_text("steps: [{charge: 1.5 A, until: soc > 52 %}]")
    setup = controller.load(tmp_path / "recipe.yaml", overrides=[f"estimator.method={method}"])
    summary = controller.run(setup, out=tmp_path / "out", soc=0.5).summary

    assert summary["truth"]["soc"] == approx([0.52], abs=0.003)
    assert summary["estimate"]["method"] == method
