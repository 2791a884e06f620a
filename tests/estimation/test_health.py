"""The cell is the closed-form one of 2 Ah, 100 mΩ and 80 mΩ. Its file is what is wrong."""

import json

import pytest
from pytest import approx

from controller.config.cell import Cell
from controller.config.estimator import EstimatorSettings
from controller.estimation import make_estimator
from controller.estimation.health import health_tracker
from tests.estimation.ideal_cell import document, drive

STEP_S = 5.0
REST = [0.0] * 60
CYCLE = REST + [-1.0] * 860 + REST + [1.0] * 860  # from 80 to 20 % and back


def tracked(rated_Ah=2.0, resistance=1.0, **keys):
    """For a file by which the cell has `resistance` times what it should."""
    written = document(0.1 / resistance, 0.08 / resistance, 200 * resistance) | {"capacity": f"{rated_Ah} Ah"}
    cell = Cell.model_validate(written)
    estimator = make_estimator(EstimatorSettings.model_validate(keys), cell)
    return estimator, health_tracker(cell, estimator)


def rows_of(currents_A):
    return list(drive(currents_A, noise_V=0.001, step_s=STEP_S))


def follow(estimator, tracker, rows):
    for measurement, _ in rows:
        estimator.update(measurement)
        tracker.follow(measurement)
    return tracker.health(is_final=True)


@pytest.mark.parametrize(("rated_Ah", "resistance"), [(2.0, 1.0), (2.7, 1.6), (1.6, 0.8)])
def test_a_partial_cycle_gives_capacity_and_resistance(rated_Ah, resistance):
    health = follow(*tracked(rated_Ah, resistance), rows_of(CYCLE + REST))
    assert health["capacity_Ah"] == approx(2.0, rel=0.02)
    assert abs(health["capacity_Ah"] - 2.0) < 2 * health["capacity_std_Ah"]
    assert health["capacity_ratio"] == approx(2.0 / rated_Ah, rel=0.02)
    assert health["resistance_ratio"] == approx(resistance, rel=0.03)


def test_soc_of_a_worn_cell_is_counted_with_the_capacity_found():
    (estimator, tracker), rows = tracked(2.7), rows_of(CYCLE * 2)
    follow(estimator, tracker, rows[: len(CYCLE)])
    for measurement, soc in rows[len(CYCLE) :]:
        estimator.update(measurement)
        tracker.follow(measurement)
        assert abs(estimator.soc - soc) < min(3 * estimator.soc_std, 0.015)


def test_a_right_file_leaves_the_soc_as_it_would_be_without_health():
    (estimator, tracker), alone, rows = tracked(), tracked()[0], rows_of(CYCLE)
    follow(estimator, tracker, rows)
    for measurement, _ in rows:
        alone.update(measurement)
    assert estimator.soc == alone.soc


def test_shallow_cycles_give_a_resistance_and_no_capacity():
    health = follow(*tracked(2.7), rows_of(REST + ([-1.0] * 220 + [1.0] * 220) * 4))
    assert health["capacity_Ah"] is health["capacity_ratio_std"] is None
    assert health["resistance_ratio"] == approx(1, abs=0.05)


def test_a_current_without_a_step_gives_no_resistance():
    assert follow(*tracked(), rows_of([-1.0] * 300))["resistance_ratio"] is None


def test_capacity_is_kept_through_later_shallow_cycles():
    health = follow(*tracked(2.7), rows_of(CYCLE + ([-1.0] * 220 + [1.0] * 220) * 14))
    assert health["capacity_Ah"] == approx(2.0, rel=0.02)


def test_a_voltage_that_does_not_follow_the_charge_gives_no_capacity():
    rows = [(measurement._replace(voltage_V=3.6), soc) for measurement, soc in rows_of(CYCLE)]
    assert follow(*tracked(), rows)["capacity_Ah"] is None


def test_a_restored_tracker_goes_on_as_the_unbroken_one():
    rows, unbroken, restored = rows_of(CYCLE), tracked(2.7), tracked(2.7)
    follow(*unbroken, rows[:1400])
    for part, source in zip(restored, unbroken, strict=True):
        part.restore(json.loads(json.dumps(source.state())))
    assert follow(*restored, rows[1400:]) == follow(*unbroken, rows[1400:])
    assert restored[0].soc == unbroken[0].soc


@pytest.mark.parametrize("damage", [{"readings": "AAAA"}, {"readings": "?"}, {"charge": "x"}, {"fit": [1]}])
def test_a_damaged_state_is_refused(damage):
    tracker = tracked()[1]
    with pytest.raises(ValueError, match=r"cut short|base64|validation error"):
        tracker.restore(tracker.state() | damage)


def test_a_published_tuning_and_a_plain_count_are_left_alone():
    variances = {"initial": [0.2, 1e-4], "process": [1e-7, 1e-7], "measurement": 5e-3}
    assert tracked(variances=variances)[1] is None
    assert tracked(method="coulomb")[1] is None
