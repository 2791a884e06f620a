"""The linear source with reversing relays."""

import math
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pytest

from controller.core.ports import Options
from controller.errors import InputError
from controller.recipe.loading import load, load_bench, load_cell
from controller.runtime.trial import simulate
from tests.drivers.on_virtual_pi.virtual import MODEST_LOOP, RUN, on_rig

BACK_TO_BACK = {
    "repeat": 3,
    "steps": [{"charge": "0.9 A", "for": "1 s"}, {"discharge": "0.9 A", "for": "1 s"}],
}


def on_balancer(*steps):
    return load({"name": "Trial", "log": {"every": "100 ms"}, "steps": list(steps)}, bench="balancer")


def test_relays_reverse_only_at_zero_current():
    trial = simulate(on_balancer(BACK_TO_BACK))
    assert trial.summary["status"] == "completed"
    assert trial.summary["truth"]["relays"] == {"reversals": 5, "max_switched_A": pytest.approx(0, abs=1e-6)}
    assert np.percentile(trial.rows["current_A"], [15, 85]) == pytest.approx([-0.9, 0.9], abs=0.002)


def test_relays_wait_inside_a_profile_too(tmp_path):
    (path := tmp_path / "swing.csv").write_text("time_s,current_A\n0,-0.8\n1,0.8\n2,-0.8\n3,0\n")
    relays = simulate(on_balancer({"profile": str(path)})).summary["truth"]["relays"]
    assert relays == {"reversals": 3, "max_switched_A": pytest.approx(0, abs=1e-6)}


def test_plant_shows_a_reversal_under_current_when_the_tick_does_not_wait():
    setup = on_balancer(BACK_TO_BACK)
    hasty = setup.bench.model_copy(update={"loop": setup.bench.loop.model_copy(update={"settle_s": 0.0})})
    assert simulate(replace(setup, bench=hasty)).summary["truth"]["relays"]["max_switched_A"] > 0.5


def test_relays_wait_when_a_discharge_ends_on_its_voltage():
    steps = {"discharge": "0.9 A"}, {"charge": "0.9 A", "for": "1 s"}
    summary = simulate(on_balancer(*steps), Options(soc=(0.04,))).summary
    assert summary["steps"][0]["end_reason"] == "voltage"
    assert summary["truth"]["relays"] == {"reversals": 2, "max_switched_A": pytest.approx(0, abs=1e-6)}


@pytest.mark.long
@pytest.mark.wall_clock
def test_drivers_reverse_at_zero_current_and_bleed_through_relays(tmp_path):
    (tmp_path / "bench.yaml").write_text(
        "extends: balancer\nbalancing: {settle: 0 s, max_doubt: 100 %}" + MODEST_LOOP
    )
    (tmp_path / "cell.yaml").write_bytes((files("controller.configs") / "cells/lfp-700.yaml").read_bytes())
    swing = "[{discharge: 0.5 A, for: 0.7 s}, {charge: 0.5 A, for: 0.7 s}]"
    (tmp_path / "recipe.yaml").write_text(f"steps: [{{repeat: 2, balance: true, steps: {swing}}}]")
    result = on_rig(tmp_path, RUN, "--soc", "20%,20%,30%,20%")

    assert result.status == 0, result.text
    truth = result.rig["truth"]
    assert truth["relays"] == {"reversals": 4, "max_switched_A": pytest.approx(0, abs=1e-3)}
    assert truth["max_abs_current_A"] == pytest.approx(0.5, abs=0.01)
    assert [one > 0 for one in truth["bled_Ah"]] == [False, False, True, False]


@pytest.mark.long
def test_balance_charge_levels_and_fills_the_pack():
    truth = simulate(load("balance-charge", bench="balancer"), Options(soc=(0.88, 0.9, 0.92, 0.94))).summary[
        "truth"
    ]
    assert truth["soc"] == pytest.approx([1] * 4, abs=0.005)
    assert truth["max_cell_voltage_V"] < 3.61


@pytest.mark.long
def test_capacity_finds_the_published_capacity():
    setup = load("capacity", bench="balancer", overrides=["loop.supervisor_rate=5 Hz"])
    steps = simulate(setup, Options(soc=(0.99,))).summary["steps"]
    assert steps[-1]["charge_Ah"] == pytest.approx(-0.7, rel=0.02)


def test_too_short_a_wait_is_refused():
    with pytest.raises(InputError, match="at least 50 ms"):
        load_bench("balancer", ["loop.settle=20 ms"])


@pytest.mark.parametrize(("action", "soc", "hold_V"), [("charge", 0.9, 3.45), ("discharge", 0.1, 3.0)])
def test_source_holds_a_voltage_in_either_direction(action, soc, hold_V):
    step = {action: "0.9 A", "hold": f"{4 * hold_V:g} V/pack", "for": "20 s"}
    rows = simulate(on_balancer(step), Options(soc=(soc,))).rows
    held = rows["time_s"] > 1
    assert rows["voltage_V"][held] == pytest.approx(4 * hold_V, abs=0.004)
    assert 0.2 < abs(rows["current_A"][-1]) < abs(rows["current_A"][held][0]) < 0.7


def test_cell_follows_the_published_curve():
    ocv = load_cell("lfp-700").model.ocv_V
    for soc in np.linspace(0.03, 1, 389):
        published_V = 3.31 - 0.025 / (soc + 0.02) - 0.022 * math.log(1.01 - soc)
        assert ocv.at(soc) == pytest.approx(published_V, abs=3e-4)
