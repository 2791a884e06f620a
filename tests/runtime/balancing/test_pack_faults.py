"""Faults of one cell or its taps, scored by the plant's truth."""

import pytest

from controller.parsing.refusal import Refusal
from controller.recipe.loading import load
from hil_rig.backend import SimulatedBench
from tests.runtime.protection.bench import simulate

SOC = (0.2, 0.35, 0.5, 0.65)
MISMATCH = ["mismatch.capacity=5%", "mismatch.resistance=20%"]
SWING = [{"charge": "0.5C", "for": "5 s"}, {"rest": "3 s"}, {"discharge": "2C", "for": "3 s"}]
FAULTS = {"bleed-stuck": "Cell 1 ", "weak-cell": "Cell 3 ", "tap-open": "C1"}


def pack(steps, *overrides, cell="nmc"):
    return load({"name": "Test", "steps": steps}, bench="pack", cell=cell, overrides=overrides)


@pytest.mark.parametrize("cell", ["nmc", "lfp"])
@pytest.mark.parametrize("at_s", [2.5, 6.5])
@pytest.mark.parametrize("fault", FAULTS)
def test_fault_trips_by_its_name_and_cell(fault, at_s, cell):
    result = simulate(pack(SWING, *MISMATCH, cell=cell), soc=SOC, inject=[f"{fault}@{at_s}s"])
    assert result.cause == fault
    assert FAULTS[fault] in result.summary["fault"]["message"]
    assert result.summary["fault"]["time_s"] >= at_s
    assert result.summary["fault"]["time_s"] < (8.5 if (fault, at_s) == ("weak-cell", 6.5) else at_s + 1)
    assert result.truth["longest_excursion_s"] == 0


HOLD = [{"charge": "0.5C", "hold": "charge_voltage", "for": "160 s", "balance": True}, {"rest": "2 s"}]


@pytest.mark.parametrize("fault", ["bleed-stuck", "weak-cell"])
def test_fault_keeps_its_name_while_a_hold_answers_it(fault):
    setup = pack(HOLD, *MISMATCH, "loop.rate=1kHz", "balancing.settle=5s")
    result = simulate(setup, soc=(0.97, 0.9, 0.96, 0.9), inject=[f"{fault}@30.03s"])
    assert result.cause == fault
    assert FAULTS[fault] in result.summary["fault"]["message"]


@pytest.mark.parametrize("cell", ["nmc", "lfp"])
def test_pulses_on_a_mismatched_pack_trip_nothing(cell):
    setup = pack(
        [{"repeat": 5, "balance": True, "steps": SWING}], *MISMATCH, "balancing.settle=0s", cell=cell
    )
    assert simulate(setup, soc=(0.08, 0.35, 0.5, 0.98)).summary["status"] == "completed"


def test_bleed_that_was_stuck_from_the_start_shows_as_lost_charge():
    result = simulate(pack([{"rest": "1 h"}], "loop.rate=1kHz"), inject=["bleed-stuck@0"])
    assert result.cause == "cell-leak"
    assert "Cell 1 " in result.summary["fault"]["message"]
    assert result.truth["soc"][0] > 0.45


@pytest.mark.parametrize("cause", ["taps-stale", "taps-mismatch"])
def test_taps_that_cannot_be_believed_trip(monkeypatch, cause):
    read, first = SimulatedBench.read, []

    def spoiled(self, report, clock):
        readings = read(self, report, clock)
        first.append(readings.cell_V)
        readings.cell_V = first[0] if cause == "taps-stale" else tuple(0.97 * one for one in readings.cell_V)
        return readings

    monkeypatch.setattr(SimulatedBench, "read", spoiled)
    assert simulate(pack([{"rest": "5 s"}])).cause == cause


def test_open_tap_is_refused_before_power():
    result = simulate(pack(SWING), inject=["tap-open@0"])
    assert (result.cause, result.truth["max_abs_current_A"]) == ("tap-open", pytest.approx(0, abs=0.01))


def test_fault_of_a_pack_is_refused_on_one_cell():
    with pytest.raises(Refusal, match="no such part"):
        simulate(load("charge"), inject=["bleed-stuck@1s"])


BALANCING_HOLD = [{"charge": "0.5C", "hold": "charge_voltage", "for": "200 s", "balance": True}]


@pytest.mark.parametrize(
    ("cell", "soc"), [("nmc", SOC), pytest.param("lfp", (0.99, 0.95, 0.98, 0.97), marks=pytest.mark.long)]
)
def test_bleed_stuck_from_the_start_is_found_by_turning_each_switch_over(cell, soc):
    setup = pack(BALANCING_HOLD, *MISMATCH, "loop.rate=1kHz", "balancing.settle=5s", cell=cell)
    result = simulate(setup, soc=soc, inject=["bleed-stuck@0"])
    assert result.cause == "bleed-stuck"
    assert "Cell 1 " in result.summary["fault"]["message"]


def test_turning_sound_switches_over_trips_nothing_and_is_accounted_for():
    setup = pack([{"rest": "100 s", "balance": True}], *MISMATCH, "loop.rate=1kHz", "balancing.settle=5s")
    result = simulate(setup, soc=SOC)
    assert result.summary["status"] == "completed"
    assert result.truth["bled_Ah"][0] * 3600 == pytest.approx(1.2 * 3.53 / 15, rel=0.15)  # one phase of 1.2 s
    assert result.summary["balancing"]["bled_Ah"] == pytest.approx(result.truth["bled_Ah"], rel=0.02)
