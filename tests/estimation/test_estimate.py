"""`picycler estimate` and `controller.estimate`."""

import json

import numpy as np
import pytest
from pytest import approx

import controller
from tests.end_to_end.harness import picycler
from tests.estimation.ideal_cell import PULSES, document, drive, ocv_V

ARGUMENTS = ("estimate", "log.csv", "--cell", "cell.yaml", "--out", "soc.csv")


def write_log(path, rows, heading="Test Time / s,Current / A,Voltage / V"):
    np.savetxt(path, rows, "%.6f", ",", header=heading, comments="")


@pytest.fixture
def truth(tmp_path):
    """Time, current, voltage and SOC at 10 Hz, with one row twice. It starts under load."""
    driven = enumerate(drive(np.repeat(PULSES[:700], 10), step_s=0.1))
    rows = [(k / 10, one.current_A, one.voltage_V, soc) for k, (one, soc) in driven][1000:]
    rows = np.array([*rows[:50], *rows[49:]]) - [100, 0, 0, 0]
    write_log(tmp_path / "log.csv", rows[:, :3])
    (tmp_path / "cell.yaml").write_text(json.dumps(document()))
    return rows


def test_command_writes_every_row_and_corrects_the_guess(truth, tmp_path):
    summary = json.loads(picycler(*ARGUMENTS, "--soc", "30%", "--json", cwd=tmp_path).stdout)
    heading, *lines = (tmp_path / "soc.csv").read_text().splitlines()
    time_s, soc, _ = np.loadtxt(lines, delimiter=",").T

    assert heading == "Test Time / s,SOC / 1,SOC Standard Deviation / 1"
    assert time_s == approx(truth[:, 0])
    assert np.abs(soc - truth[:, 3])[3000:].max() < 0.01
    assert (summary["method"], summary["rows"]) == ("ekf", len(truth))


def test_charge_is_counted_between_updates(truth, tmp_path):
    keys = {"cell": tmp_path / "cell.yaml", "method": "coulomb", "overrides": ["estimator.rate=0.01Hz"]}
    found = controller.estimate(tmp_path / "log.csv", soc=0.5, **keys)

    assert found.soc == approx(truth[:, 3] - truth[0, 3] + 0.5, abs=3e-5)
    assert found.soc_std is None


def test_later_rows_change_no_earlier_estimate(truth, tmp_path):
    write_log(tmp_path / "start.csv", truth[:2505, :3])
    whole, start = (
        controller.estimate(tmp_path / name, cell=tmp_path / "cell.yaml") for name in ("log.csv", "start.csv")
    )

    assert start.soc == approx(whole.soc[:2505], abs=1e-9)


@pytest.mark.parametrize("method", ["ekf", "ukf", "adaptive"])
def test_charge_moved_in_a_gap_of_hours_is_followed(truth, tmp_path, method):
    rows = [(k, 0, ocv_V(0.8), 0) for k in range(30)] + [(2e4 + k, 0, ocv_V(0.5), -0.6) for k in range(30)]
    write_log(tmp_path / "gap.csv", rows, "Test Time / s,Current / A,Voltage / V,Net Capacity / Ah")

    found = controller.estimate(tmp_path / "gap.csv", cell=tmp_path / "cell.yaml", method=method)
    assert found.soc == approx([0.8] * 30 + [0.5] * 30, abs=0.005)


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (("--out", "./log.csv"), "the log itself"),
        (("--out", "missing/soc.csv"), "Cannot write"),
        (("--method", "kalman"), "--method"),
        (("--soc", "20%,30%"), "several cells"),
        (("--set", "loop.rate=1kHz"), "unknown key"),
        (("--cell", "lead-acid"), "log of one cell"),
    ],
)
def test_bad_input_is_refused_and_the_log_is_kept(truth, tmp_path, more, cause):
    before = (tmp_path / "log.csv").read_bytes()

    assert cause in picycler(*ARGUMENTS, *more, cwd=tmp_path, exit_status=2).stderr
    assert (tmp_path / "log.csv").read_bytes() == before
