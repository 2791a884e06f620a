"""The balancer's decisions, on readings written by hand."""

from types import SimpleNamespace

import pytest

from controller.recipe.loading import load
from controller.runtime.balancing.balancer import Balancer

VOLTS = (3.7, 3.7, 3.7, 3.7)
SOC = (0.50, 0.505, 0.52, 0.60)
HOT_DEGC = 57


def balancer(*overrides):
    recipe = {"name": "Test", "steps": [{"rest": "1 h", "balance": True}]}
    setup = load(recipe, bench="pack", overrides=["balancing.dead_band=1%", *overrides])
    tracker = SimpleNamespace(soc=SOC, age_s=120, soc_std=[0.01] * 4)
    return Balancer(setup, tracker, HOT_DEGC), tracker


def bled(one, time_s, cell_V=VOLTS, temperature_degC=25, is_allowed=True, current_A=0):
    one.decide(time_s, cell_V, temperature_degC, is_allowed, current_A)
    return [k + 1 for k, is_on in enumerate(one.bleeding) if is_on]


@pytest.mark.parametrize(
    ("strategy", "cells"), [("min-soc", [3, 4]), ("mean-soc", [4]), ("voltage", [1]), ("none", [])]
)
def test_strategy_bleeds_the_cells_beyond_its_band(strategy, cells):
    one, _ = balancer(f"balancing.strategy={strategy}")
    assert bled(one, 0, (3.711, 3.709, 3.7, 3.7)) == cells


def test_bleed_goes_on_into_the_band_by_the_hysteresis():
    one, tracker = balancer("balancing.hysteresis=40%")
    seen = []
    for minute, excess in enumerate([0.009, 0.011, 0.007, 0.005, 0.009]):
        tracker.soc = (0.5, 0.5, 0.5, 0.5 + excess)
        seen.append(bled(one, 60 * minute))
    assert seen == [[], [4], [4], [], []]
    assert one.switchings == [0, 0, 0, 2]


def test_switch_keeps_each_state_for_the_dwell():
    one, tracker = balancer("balancing.dwell=10s")
    assert bled(one, 0) == [3, 4]
    tracker.soc = (0.5,) * 4
    assert [bled(one, 9), bled(one, 10)] == [[3, 4], []]
    tracker.soc = SOC
    assert [bled(one, 19), bled(one, 20)] == [[], [3, 4]]


@pytest.mark.parametrize(
    ("reading", "left"),
    [({"cell_V": (3.7, 3.7, 2.99, 3.7)}, [4]), ({"temperature_degC": 57.1}, []), ({"is_allowed": False}, [])],
)
def test_inhibit_opens_without_waiting_for_the_dwell(reading, left):
    one, _ = balancer()
    assert [bled(one, 0), bled(one, 1, **reading)] == [[3, 4], left]


@pytest.mark.parametrize(("age_s", "doubt"), [(119, 0.01), (1000, 0.031)])
def test_young_or_doubtful_estimate_neither_bleeds_nor_calls_the_pack_level(age_s, doubt):
    one, tracker = balancer()
    tracker.age_s, tracker.soc_std = age_s, [doubt] * 4
    assert bled(one, 0) == []
    tracker.soc = (0.5,) * 4
    assert (bled(one, 1), one.is_balanced) == ([], False)


@pytest.mark.parametrize("strategy", ["min-soc", "mean-soc"])
@pytest.mark.parametrize(
    ("top_soc", "top_std", "top_V", "current_A", "cells", "note"),
    [
        (0.9, 0.1, 3.75, 0, [], "waits"),  # 40 points are less than 3 × √2 × 10
        (0.9, 0.01, 3.75, 0, [4], "lead in SOC"),  # but more than 3 × 10.05
        (0.5, 0.1, 3.79, 0, [4], "by voltage"),
        (0.5, 0.1, 3.79, 3, [], "waits"),  # 90 mV at 3 A may be a higher resistance
    ],
)
def test_unknown_soc_bleeds_only_a_clear_difference(
    strategy, top_soc, top_std, top_V, current_A, cells, note
):
    one, tracker = balancer(f"balancing.strategy={strategy}")
    tracker.soc, tracker.soc_std = (0.5, 0.55, 0.7, top_soc), (0.1, 0.1, 0.1, top_std)
    assert bled(one, 0, (3.7, 3.7, 3.7, top_V), current_A=current_A) == cells
    assert note in one.note
    assert [len(one.new_warnings(time_s)) for time_s in (0, 1)] == [1, 0]


def test_error_that_known_cells_share_does_not_hide_a_small_difference():
    one, tracker = balancer()
    tracker.soc_std = [0.03] * 4
    assert (bled(one, 0), one.note) == ([3, 4], "")


def test_wait_for_a_clear_difference_ends_after_five_minutes():
    one, tracker = balancer()
    tracker.soc_std = [0.1] * 4
    assert [(bled(one, time_s), one.is_balanced)[1] for time_s in (1000, 1299, 1300)] == [False, False, True]
