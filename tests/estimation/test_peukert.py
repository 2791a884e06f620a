"""The `peukert` estimator. Figures for the 7 Ah block are worked by hand from its data sheet."""

import json
import math

import numpy as np
import pytest
from pytest import approx

import controller
from controller.config.cell import Cell
from controller.config.estimator import EstimatorSettings
from controller.config.parallel import in_parallel
from controller.errors import InputError
from controller.estimation import Measurement
from controller.estimation.peukert import Peukert
from controller.estimation.peukert_law import law_of
from controller.recipe.loading import load, load_cell
from tests.end_to_end.harness import picycler

BLOCK = load_cell("lead-acid")
DOCUMENT = BLOCK.model_dump(mode="json", by_alias=True)


def with_rows(*rows, **keys):
    return DOCUMENT | {"run_times": [{"current": f"{a} A", "time": f"{h} h"} for a, h in rows]} | keys


def counter(cell=BLOCK, **keys):
    return Peukert(EstimatorSettings.model_validate({"initial_soc": "100 %"} | keys), cell)


def feed(estimator, current_A, seconds, voltage_V=12.3):
    for _ in range(seconds):
        estimator.update(Measurement(1.0, current_A, current_A, voltage_V))
    return estimator


def test_the_fit_leaves_out_the_heavy_row_and_interpolates_to_it():
    law = law_of(BLOCK)
    assert (law.exponent, law.capacity_Ah(1), law.warning) == (
        approx(1.159, abs=5e-4),
        approx(5.93, abs=5e-3),
        None,
    )
    assert law.capacity_Ah(4.2) == approx(4.2 * 0.95)
    assert law.capacity_Ah(0.01) == approx(7)
    assert law_of(in_parallel(BLOCK, 3)).capacity_Ah(3) == approx(3 * 5.93, rel=1e-3)


@pytest.mark.parametrize("currents_A", [(0.35, 1, 2.5), (14, 7, 3.5)])
def test_an_exact_law_is_found_from_rows_in_any_order(currents_A):
    law = law_of(Cell.model_validate(with_rows(*((a, 5 / a**1.3) for a in currents_A))))
    assert (law.exponent, law.capacity_Ah(2) / 2) == approx((1.3, 5 / 2**1.3))


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([(0.35, 20), (0.7, 4)], "exponent of 2.322"),
        ([(0.35, 9), (0.7, 20)], "exponent of -1.152"),
        ([(0.35, 20), (2.8, 1.8), (4.2, 57 / 3600)], "the row at 4.2 A"),
        ([(0.35, 20 / 60), (0.7, 9 / 60)], "2% of the rated"),
    ],
)
def test_an_implausible_table_is_flagged_and_not_used(rows, cause):
    setup = load("lead-supply", bench="standby", cell=with_rows(*rows))
    assert cause in setup.warnings[-1]
    assert law_of(setup.cell).capacity_Ah(1) == approx(5.980, abs=1e-3)


def test_one_current_gives_no_exponent():
    with pytest.raises(InputError, match="two currents"):
        load("lead-supply", bench="standby", cell=with_rows((1, 6), (1, 5.9)))


def test_measured_discharges_that_grow_with_the_current_are_flagged(shared, tmp_path):
    logs, rows = sorted((shared / "data/lead_acid_12v_17ah").glob("*.csv")), []
    for log in logs:
        time_s, current_A, net_Ah = np.loadtxt(log, delimiter=",", skiprows=1, usecols=(0, 2, 3)).T
        first, last = np.flatnonzero(current_A < -0.25)[[0, -1]]
        hours = (time_s[last] - time_s[first]) / 3600
        rows.append(((net_Ah[first] - net_Ah[last]) / hours, hours))
    (cell := tmp_path / "cell.yaml").write_text(json.dumps(with_rows(*rows, capacity="17 Ah", model=None)))
    found = controller.estimate(logs[-1], cell=cell)
    assert 0.9 < found.findings["fitted_exponent"] < 1
    assert "implausible" in found.warnings[0]
    assert (found.soc[0], found.soc[-1]) == approx((1, 0), abs=0.01)


def test_a_change_of_load_moves_the_time_and_not_the_soc():
    estimator = feed(counter(exponent=1.15), -1.4, 7200)
    assert estimator.soc == approx(0.5075, abs=1e-4)
    assert estimator.findings()["uncorrected_soc"] == approx(0.6)
    assert feed(estimator, -0.7, 120).time_left_s + 120 == approx(4.574 * 3600, abs=10)
    assert feed(estimator, -0.005, 11).time_left_s is None


def test_a_half_full_block_lasts_as_long_as_a_full_one_at_twice_the_current():
    assert feed(counter(initial_soc="50 %"), -2.1, 1).time_left_s == approx(57 * 60, abs=2)


def test_constant_power_is_only_assumed_when_told():
    """3.5 A at 12.6 V is 4.2 A at the cutoff, where the block holds 3.99 Ah. The mean voltage is 11.9 V."""
    assert feed(counter(load="power"), -3.5, 1, 12.6).time_left_s == approx(3600 * 3.99 * 11.9 / 44.1, abs=2)
    assert feed(counter(), -4.2, 1, 12.6).time_left_s == approx(57 * 60, abs=2)


def test_a_chopped_load_counts_as_its_mean():
    estimator = counter(exponent=1.15)
    for _ in range(3600):
        feed(feed(estimator, -2.8, 1), 0, 1)
    assert (estimator.soc, estimator.charger.stage) == (approx(0.5075, abs=0.005), "discharging")


def test_charge_counts_at_its_efficiency_and_float_or_the_cutoff_ends_the_drift():
    estimator = feed(counter(initial_soc="20 %"), 0.7, 3600, 12.9)
    assert estimator.soc == approx(0.29)
    assert feed(estimator, 0.05, 590, 13.6).soc < 0.3
    assert feed(estimator, 0.05, 20, 13.6).soc == 1
    assert feed(estimator, -5, 1, 10.6).soc > 0.99
    assert feed(estimator, -5, 2, 10.6).soc == 0


@pytest.mark.parametrize(
    ("current_A", "voltage_V", "stage"),
    [
        (-1, 12.4, "discharging"),
        (0.005, 12.9, "idle"),
        (0.7, 14.0, "bulk"),
        (0.3, 14.4, "absorption"),
        (0.05, 13.8, "float"),
        (0.0, 13.5, "float"),
        (0.1, 14.4, "equalisation"),
        (0.1, 14.9, "fault"),
        (2.0, 13.0, "fault"),
        (0.05, 13.0, "fault"),
    ],
)
def test_a_stage_is_recognised_once_it_has_lasted(current_A, voltage_V, stage):
    estimator = feed(counter(), 0.7, 10, 12.8)
    assert feed(estimator, current_A, 4, voltage_V).charger.stage == "bulk"
    assert feed(estimator, current_A, 2, voltage_V).charger.stage == stage


def test_a_restored_estimator_goes_on_the_same():
    first, second = feed(feed(counter(), -2, 100), -1, 3), counter()
    second.restore(json.loads(json.dumps(first.state())))
    assert feed(second, -1, 5).state() == feed(first, -1, 5).state()
    assert second.time_left_s == first.time_left_s


def test_estimate_writes_the_time_left(tmp_path):
    rows = "".join(f"{60 * k},12.4,{-0.7 if k > 1 else 0}\n" for k in range(62))
    (tmp_path / "log.csv").write_text("Test Time / s,Voltage / V,Current / A\n" + rows)
    picycler("estimate", "log.csv", "--cell", "lead-acid", "--soc", "100%", "--out", "o.csv", cwd=tmp_path)
    heading, *lines = (tmp_path / "o.csv").read_text().splitlines()
    left_s = np.genfromtxt(lines, delimiter=",")[:, 2]
    assert heading == "Test Time / s,SOC / 1,Time Left / s"
    assert math.isnan(left_s[0])
    assert left_s[-1] == approx(8 * 3600, rel=0.01)
