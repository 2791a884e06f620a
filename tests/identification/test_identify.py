"""`picycler identify` and `replay`, on logs of a cell whose answer is known."""

import json

import numpy as np
import pytest
import yaml
from pytest import approx

import controller
from controller.recipe.loading import load_cell
from tests.end_to_end.harness import picycler
from tests.estimation.ideal_cell import document, ocv_V

# The ideal cell: 2 Ah, r0 100 mOhm, and 80 mOhm over 16 s. Each pulse takes a tenth.
PULSES = [0.0] * 30 + ([-2.0] * 360 + [0.0] * 200) * 10


def write_log(path, currents_A, soc=1.0, step_s=1.0, hysteresis_V=0.0, drift=0.0):
    """Each current holds until the next row. With `drift`, the true current sags during a pulse."""
    rows, pair_V, state, age_s = [], 0.0, float(soc == 1), 0.0
    for k, shown_A in enumerate(currents_A):
        current_A, age_s = shown_A / (1 + drift * age_s / 360), (age_s + step_s) * bool(shown_A)
        rows.append((k * step_s, shown_A, ocv_V(soc) + pair_V + 0.1 * current_A + hysteresis_V * state))
        soc += current_A * step_s / 7200
        pair_V += (0.08 * current_A - pair_V) * -np.expm1(-step_s / 16)
        state += (np.sign(current_A) - state) * -np.expm1(-abs(current_A) * step_s / 7200 / 0.05)
    noise_V = np.random.default_rng(0).normal(0, 1e-4, len(rows))
    heading = "Test Time / s,Current / A,Voltage / V"
    np.savetxt(path, rows + np.outer(noise_V, [0, 0, 1]), "%.6f", ",", header=heading, comments="")
    return path


@pytest.fixture
def pulses(tmp_path):
    return write_log(tmp_path / "pulses.csv", PULSES)


def parts(cell, soc=0.5):
    r_Ohm, c_F = (curve.at(soc) for curve in (cell.model.rc[0].r_Ohm, cell.model.rc[0].c_F))
    return cell.model.r0_Ohm.at(soc), r_Ohm, r_Ohm * c_F


def test_whole_fit_finds_the_cell_and_no_more_pairs_than_it_has(pulses):
    found = controller.identify(pulses)
    model = found.cell.model

    assert (model.capacity_Ah, len(model.rc), model.hysteresis) == (approx(2, rel=0.002), 1, None)
    for soc in (0.2, 0.5, 0.9):
        assert parts(found.cell, soc) == approx((0.1, 0.08, 16), rel=0.04)
        assert model.ocv_V.at(soc) == approx(ocv_V(soc), abs=0.002)


def test_pulse_method_needs_its_correction_for_short_pulses(tmp_path):
    short = [0.0] * 30 + ([-2.0] * 160 + [0.0] * 1500) * 12
    log = write_log(tmp_path / "short.csv", short, step_s=0.1)
    (tmp_path / "rated.yaml").write_text(json.dumps(document()))

    def pair_Ohm(method):
        options = "--cell", "rated.yaml", "--soc", "100%", "--pairs", "1", "--method", method, "--json"
        summary = json.loads(picycler("identify", log, "--out", "c.yaml", *options, cwd=tmp_path).stdout)
        return summary["rc"][0]["r_Ohm"]

    assert pair_Ohm("pulse") == approx(0.08, rel=0.02)
    assert pair_Ohm("pulse-uncorrected") == approx(0.08 * (1 - np.exp(-1)), rel=0.02)


@pytest.mark.parametrize(("drift", "warns"), [(0.0, False), (0.11, True)])
def test_pulse_method_warns_of_unequal_edges(tmp_path, drift, warns):
    found = controller.identify(write_log(tmp_path / "log.csv", PULSES, drift=drift), method="pulse")

    assert any("two edges differ" in note for note in found.notes) == warns


def test_hysteresis_comes_from_both_directions(tmp_path):
    slow = [0.0] * 5 + [-0.1] * 1200 + [0.0] * 20 + [0.1] * 1200
    logs = [
        write_log(tmp_path / "slow.csv", slow, step_s=60, hysteresis_V=0.02),
        write_log(tmp_path / "pulses.csv", PULSES, hysteresis_V=0.02),
    ]
    model = controller.identify(*logs).cell.model

    assert model.hysteresis.voltage_V.at(0.5) == approx(0.02, abs=0.002)
    assert model.ocv_V.at(0.5) == approx(ocv_V(0.5), abs=0.002)


def test_a_log_starts_from_full_unless_its_voltage_or_soc_says_otherwise(pulses, tmp_path):
    part = PULSES[:1100]
    logs = [pulses, write_log(tmp_path / "top.csv", part), write_log(tmp_path / "low.csv", part, soc=0.6)]

    assert [fit.soc[0] for fit in controller.identify(*logs).fits] == approx([1, 1, 0.6], abs=0.01)
    assert [fit.soc[0] for fit in controller.identify(*logs, soc=[1, 0.9, 0.6]).fits] == approx([1, 0.9, 0.6])


def test_a_charge_that_ends_far_from_full_does_not_set_the_capacity(tmp_path):
    with pytest.raises(controller.InputError, match="too little of a cycle"):
        controller.identify(write_log(tmp_path / "log.csv", [0.0] * 30 + [1.0] * 3600, soc=0.1))


def test_notes_name_what_the_data_does_not_show(tmp_path):
    (tmp_path / "rated.yaml").write_text(json.dumps(document()))
    log = write_log(tmp_path / "half.csv", PULSES[: 30 + 560 * 4 - 300])
    notes = " ".join(controller.identify(log, cell=tmp_path / "rated.yaml").notes)

    assert "No log covers 0 to 60 % SOC" in notes
    assert "the capacity is the rated one" in notes
    assert "No log has a fast charge" in notes
    assert "REVIEW" not in notes


def test_written_cell_is_marked_conservative_and_runs(pulses, tmp_path):
    (tmp_path / "cell.yaml").write_text("mine")
    said = picycler("identify", pulses, "--out", "cell.yaml", "--plot", "fit.html", cwd=tmp_path).stdout
    text = (tmp_path / "cell.yaml").read_text()
    cell, voltage_V = load_cell(tmp_path / "cell.yaml"), np.loadtxt(pulses, delimiter=",", skiprows=1)[:, 2]
    (tmp_path / "recipe.yaml").write_text("steps: [{discharge: 1C, for: 20 s}, {charge: 1C, for: 20 s}]")
    run = json.loads(picycler("run", "recipe.yaml", "--cell", "cell.yaml", "--json", cwd=tmp_path).stdout)

    assert "cell.yaml.1.bak" in said
    assert (tmp_path / "cell.yaml.1.bak").read_text() == "mine"
    assert yaml.safe_load(text)["format"] == 1
    assert all("# REVIEW" in line for line in text.splitlines() if "_voltage:" in line or "_current:" in line)
    assert voltage_V.min() < cell.cutoff_voltage_V < cell.charge_voltage_V < voltage_V.max() + 0.003
    assert run["status"] == "completed"
    assert "Error / mV" in (tmp_path / "fit.html").read_text()


def test_replay_writes_every_row_and_prints_the_error(pulses, tmp_path):
    (tmp_path / "cell.yaml").write_text(json.dumps(document(r0_Ohm=0.11)))
    options = "--cell", "cell.yaml", "--soc", "100%", "--out", "v.csv"
    said = picycler("replay", pulses, *options, cwd=tmp_path).stdout
    heading, *lines = (tmp_path / "v.csv").read_text().splitlines()
    _, measured_V, model_V = np.loadtxt(lines, delimiter=",").T

    assert heading == "Test Time / s,Voltage / V,Model Voltage / V"
    assert np.median(model_V - measured_V) == approx(-0.02, abs=0.001)
    assert len(lines) == len(PULSES)
    assert f"{1e3 * np.sqrt(np.mean((model_V - measured_V) ** 2)):.1f} mV RMS" in said


@pytest.mark.parametrize(
    ("currents_A", "keys", "cause"),
    [
        ([0.0] * 50, {}, "No current flows"),
        ([0.0] * 5 + [-1.0] * 5, {}, "fewer than 20 rows"),
        ([0.0] * 30 + [-0.2] * 60, {}, "too little of a cycle"),
        (PULSES, {"soc": [1, 1]}, "2 values for 1 logs"),
        (PULSES, {"method": "best"}, "no method `best`"),
        (PULSES, {"cell": "lto-40"}, "works from 1.4 to 2.8 V"),
        (PULSES, {"out": "cell.csv"}, "End its name in .yaml"),
        ([0.0] * 30 + [-2.0] * 3500, {"method": "pulse"}, "needs steady pulses"),
    ],
)
def test_bad_input_names_its_cause(tmp_path, currents_A, keys, cause):
    with pytest.raises(controller.InputError, match=cause):
        controller.identify(write_log(tmp_path / "log.csv", currents_A), **keys)


@pytest.mark.long
def test_hppc_on_the_example_cell_gives_it_back(shared, run_recipe):
    run = run_recipe("hppc", "--set", "loop.rate=2kHz", cell=shared / "examples/cell.yaml")

    for method in ("whole", "pulse"):
        model = controller.identify(run.folder, method=method).cell.model
        for soc in (0.2, 0.5, 0.8):
            assert model.r0_Ohm.at(soc) == approx(0.03, rel=0.03)
            pairs = [curve.at(soc) for pair in model.rc for curve in (pair.r_Ohm, pair.c_F)]
            assert pairs == approx([0.015, 2000, 0.02, 30000], rel=0.1)
