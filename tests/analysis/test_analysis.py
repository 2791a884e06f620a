"""Each figure against the closed form of a cell with a known OCV, R0 and RC pair."""

import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from controller.analysis import cycles, dq_dv, resistances
from controller.cli import main
from controller.logs import Log

R0, R1, TAU_S = 0.03, 0.02, 8.0


def log_of(levels, *, row_s=1.0, start_Ah=0.0, cycle=None):
    """Levels of (A, s), each with a row at both ends, on a cell whose OCV is 3 V + 0.5 V/Ah."""
    parts, clock_s, net_Ah, pair_V = [], 0.0, 0.0, 0.0
    for index, (current_A, duration_s) in enumerate(levels):
        since_s = np.append(np.arange(0, duration_s, row_s), duration_s)
        counted_Ah = net_Ah + current_A * since_s / 3600
        pairs_V = current_A * R1 + (pair_V - current_A * R1) * np.exp(-since_s / TAU_S)
        voltage_V = 3 + 0.5 * (start_Ah + counted_Ah) + current_A * R0 + pairs_V
        flat = np.ones_like(since_s)
        number = cycle[index] if cycle else 0
        parts.append([clock_s + since_s, voltage_V, current_A * flat, counted_Ah, number * flat])
        clock_s, net_Ah, pair_V = clock_s + duration_s, counted_Ah[-1], pairs_V[-1]
    *columns, numbers = np.hstack(parts)
    return Log(Path("made"), *columns, None, numbers if cycle else None, ())


def test_charge_energy_and_efficiency_of_a_cycle():
    (only,) = cycles(log_of([(0, 60), (1, 7200), (0, 600), (-2, 3528), (0, 60)]))
    assert (only.charged_Ah, only.discharged_Ah, only.capacity_Ah) == approx((2, 1.96, 1.96))
    assert only.coulombic_efficiency == approx(0.98)
    assert only.charged_Wh == approx(2 * (3.5 + R0 + R1), rel=1e-4)
    assert only.discharged_Wh == approx(1.96 * (3.51 - 2 * (R0 + R1)), rel=1e-4)
    assert only.energy_efficiency == approx(1.96 * 3.41 / 7.1, rel=1e-4)
    assert only.health is None


def test_health_leaves_out_partial_discharges():
    hours = [-1, 2, -2, 1.96, -1.96, 1.9, -1.9, 1.9, -0.5]
    log = log_of([(np.sign(h), 3600 * abs(h)) for h in hours], row_s=30, start_Ah=1)
    assert [one.health for one in cycles(log)] == approx([None, 1, 0.98, 0.95, None])
    assert [one.health for one in cycles(log, 2.5)] == approx([None, 0.8, 0.784, 0.76, None])


def test_the_logs_own_cycles_are_used_unless_they_never_change():
    levels = [(1, 600), (-1, 600)] * 2
    counted = cycles(log_of(levels, cycle=[4, 5, 5, 6]))
    assert [(one.number, one.coulombic_efficiency) for one in counted] == [
        (4, None),
        (5, approx(1)),
        (6, approx(1)),
    ]
    assert [one.duration_s for one in cycles(log_of(levels, cycle=[1] * 4))] == [1200, 1200]


def test_regeneration_is_no_cycle():
    (only,) = cycles(log_of([(-3, 60), (1, 20)] * 40, start_Ah=2))
    assert only.capacity_Ah == approx((40 * 180 - 39 * 20) / 3600)
    assert only.coulombic_efficiency is None


def test_cycles_are_found_although_the_count_drifts():
    found = cycles(log_of([(1, 100), (-1, 95)] * 400, row_s=50))
    assert [one.coulombic_efficiency for one in found] == approx([0.95] * 400)


def test_resistance_at_once_and_after_ten_seconds():
    on, off, short = resistances(log_of([(0, 60), (-2, 10), (0, 200), (4, 2)], row_s=0.1))
    assert [edge.resistance_Ohm for edge in (on, off, short)] == approx([R0] * 3)
    assert (on.time_s, on.from_A, on.to_A) == (60, 0, -2)
    assert on.resistance_10s_Ohm == approx(R0 + R1 * (1 - np.exp(-10 / TAU_S)) + 0.5 * 10 / 3600)
    assert short.resistance_10s_Ohm is None


def test_a_voltage_that_is_read_a_row_late_still_gives_the_resistance():
    log = log_of([(0, 60), (-2, 30)], row_s=0.1)
    log.voltage_V[1:] = log.voltage_V[:-1].copy()
    assert [edge.resistance_Ohm for edge in resistances(log)] == approx([R0])


def test_noise_is_no_edge():
    log = log_of([(0, 5000)])
    log.current_A[:] = np.random.default_rng(0).normal(0, 0.002, len(log.current_A))
    assert resistances(log) == []


@pytest.mark.parametrize(("noise_V", "quantum_V"), [(0, 1e-9), (0.001, 0.001), (0, 0.005)])
@pytest.mark.parametrize("sign", [1, -1])
def test_dq_dv_finds_a_known_peak_and_leaves_out_the_hold(noise_V, quantum_V, sign):
    grid_V = np.linspace(3, 4.2, 5000)[::sign]
    stored_Ah = grid_V + 0.5 * np.tanh((grid_V - 3.6) / 0.05)
    current_A = sign * np.append(np.ones(7920), np.exp(-np.arange(3000) / 1000))
    net_Ah = np.cumsum(current_A) / 3600
    voltage_V = np.interp(np.abs(net_Ah), np.abs(stored_Ah - stored_Ah[0]), grid_V)
    voltage_V += np.random.default_rng(1).normal(0, noise_V, len(net_Ah))
    read_V = (voltage_V / quantum_V).round() * quantum_V

    (curve,) = dq_dv(Log(Path("made"), np.arange(len(net_Ah)), read_V, current_A, net_Ah, None, None, ()))
    assert curve.direction == ("charge" if sign > 0 else "discharge")
    expected = 1 + 10 / np.cosh((curve.voltage_V - 3.6) / 0.05) ** 2
    assert curve.dq_dv_Ah_per_V[3:-3] == approx(expected[3:-3], rel=0.1)
    assert curve.dq_dv_Ah_per_V.max() == approx(11, rel=0.02)


def test_pulses_and_rests_have_no_dq_dv():
    assert dq_dv(log_of([(-1, 60), (0, 60)] * 20, start_Ah=2)) == dq_dv(log_of([(0, 100)])) == []


def analyse(capfd, *args):
    with pytest.raises(SystemExit) as stop:
        main(["analyse", *map(str, args)])
    return stop.value.code, *capfd.readouterr()


def test_a_runs_analysis_agrees_with_its_own_counters(run_recipe, capfd, tmp_path):
    steps = "[{charge: 1C, for: 20 s}, {rest: 5 s}, {discharge: 1C, for: 18 s}]"
    folder = run_recipe(f"{{name: Swing, steps: [{{repeat: 3, steps: {steps}}}]}}").data_file.parent
    totals = json.loads((folder / "run.json").read_text())["totals"]

    found = json.loads(analyse(capfd, folder, "--json")[1])["cycles"]
    assert [one["coulombic_efficiency"] for one in found] == approx([0.9] * 3, rel=0.005)
    for key in ("charged_Ah", "discharged_Ah", "charged_Wh", "discharged_Wh"):
        assert sum(one[key] for one in found) == approx(totals[key], rel=0.005)

    status, out, _ = analyse(capfd, folder, "--plot", tmp_path / "page.html")
    assert (status, "DC resistance" in out) == (0, True)
    assert "<h2>Cycles</h2>" in (tmp_path / "page.html").read_text(encoding="utf-8")
    for option, value in (("--plot", tmp_path / "page.csv"), ("--capacity", "3 V")):
        assert analyse(capfd, folder, option, value)[0] == 2


@pytest.mark.long
def test_measured_capacities_and_pulses(shared, capfd):
    folder = shared / "data/panasonic_18650pf"
    slow, refill = json.loads(
        analyse(capfd, folder / "ocv_c20_25degC.csv", "--json", "--capacity", "2.9Ah")[1]
    )["cycles"]
    assert (slow["discharged_Ah"], refill["charged_Ah"]) == approx((2.99732, 2.61631), abs=1e-4)
    assert slow["health"] == approx(2.99732 / 2.9, abs=1e-4)
    edges = json.loads(analyse(capfd, folder / "hppc_25degC.csv.gz", "--json")[1])["resistances"]
    assert sum(edge["from_A"] == 0 for edge in edges) == 67


def test_the_printed_peaks_hold_both_directions(capfd, tmp_path):
    log = log_of([(1, 3600), (-1, 3600)] * 3 + [(1, 3600)], row_s=30)
    rows = np.column_stack([log.time_s, log.voltage_V, log.current_A])
    np.savetxt(tmp_path / "log.csv", rows, "%.6f", ",", header="time_s,voltage_V,current_A", comments="")
    peaks = analyse(capfd, tmp_path / "log.csv")[1].partition("Highest peak")[2]
    assert (peaks.count(" charge"), peaks.count(" discharge")) == (2, 2)
