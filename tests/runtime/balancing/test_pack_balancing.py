"""Balancing, scored by the plant's truth. Small resistors and spreads keep the runs short."""

import pytest
from pytest import approx

from controller.core.ports import Options, open_backend
from controller.recipe.loading import load, load_cell
from controller.runtime.supervisor import Supervisor
from tests.runtime.protection.bench import simulate

QUICK = ["loop.rate=1kHz", "balancing.bleed=3Ohm", "balancing.settle=5s", "balancing.dwell=2s"]
SOC = (0.6, 0.61, 0.62, 0.63)


def pack(steps, *overrides, **recipe):
    return load({"name": "Test", "steps": steps, **recipe}, bench="pack", overrides=[*QUICK, *overrides])


@pytest.mark.parametrize("strategy", ["min-soc", "mean-soc"])
def test_spread_below_the_dead_band_is_reached_with_the_least_charge(strategy):
    setup = pack([{"balance": "0.2 %"}], f"balancing.strategy={strategy}", "balancing.dead_band=2%")
    result = simulate(setup, soc=SOC)
    assert max(result.truth["soc"]) - min(result.truth["soc"]) < 0.003
    assert sum(result.truth["bled_Ah"]) == approx(0.06 * 3, rel=0.12)
    assert result.summary["balancing"]["bled_Ah"] == approx(result.truth["bled_Ah"], rel=0.02)


@pytest.mark.parametrize("strategy", ["none", "voltage"])
def test_strategy_with_another_aim_warns_and_ends(strategy):
    setup = pack([{"balance": "0.2 %"}], f"balancing.strategy={strategy}")
    result = simulate(setup, soc=SOC, stop_s=1000)
    assert "does not aim" in setup.warnings[0]
    assert result.summary["status"] == "completed"
    assert (sum(result.truth["bled_Ah"]) > 0) == (strategy == "voltage")


def test_hold_keeps_the_highest_cell_at_its_voltage_while_others_bleed():
    steps = [{"charge": "0.5C", "hold": "charge_voltage", "for": "60 s", "balance": True}]
    result = simulate(pack(steps), soc=(0.9, 0.95, 0.96, 0.97))
    assert result.truth["max_cell_voltage_V"] == approx(4.2, abs=0.01)


@pytest.mark.parametrize("cells", [1, 2, 13, 24])
def test_any_count_of_cells_is_held_by_its_highest(cells):
    setup = pack([{"charge": "0.5C", "hold": "charge_voltage", "for": "2 s"}], f"cells={cells}")
    result = simulate(setup, soc=(*[0.5] * (cells - 1), 0.975))
    assert result.summary["status"] == "completed"
    assert result.truth["max_cell_voltage_V"] == approx(4.2, abs=0.005)
    assert result.summary["steps"][0]["text"].endswith("hold 4.2 V/cell" if cells > 1 else "hold 4.2 V")


def test_conditions_watch_and_name_the_highest_and_the_lowest_cell():
    steps = [
        {"charge": "1C", "until": "voltage > 3.96 V/cell"},
        {"discharge": "1C", "until": "voltage < 3.43 V/cell"},
        {"charge": "1C", "until": "voltage > 15 V/pack"},
    ]
    result = simulate(pack(steps), soc=(0.2, 0.35, 0.5, 0.65))
    ends = [step["end_detail"] for step in result.summary["steps"]]
    assert ends == ["highest cell > 3.96 V (cell 4)", "lowest cell < 3.43 V (cell 1)", "voltage > 15 V"]
    assert result.truth["max_cell_voltage_V"] == approx(3.96, abs=0.003)
    assert result.truth["min_cell_voltage_V"] == approx(3.43, abs=0.003)


@pytest.mark.parametrize("condition", ["spread < 50 %", "spread > 1 %"])
def test_spread_is_not_judged_before_the_estimate_has_settled(condition):
    result = simulate(pack([{"rest": "20 s", "until": condition}]), soc=SOC)
    assert result.summary["duration_s"] == approx(5, abs=0.3)


def test_precharge_goes_on_until_the_lowest_cell_is_at_its_cutoff(tmp_path, pytestconfig):
    text = (pytestconfig.rootpath / "configs/cells/nmc.yaml").read_text()
    (tmp_path / "cell.yaml").write_text(text + "precharge: {from: 1.5 V, current: C/5, time: 30 min}\n")
    setup = load({"name": "Test", "steps": [{"rest": "1 s"}]}, bench="pack", cell=tmp_path / "cell.yaml")
    soc = simulate(setup, soc=(0.5, 0.005, 0.5, 0.5)).truth["soc"][1]
    assert load_cell("nmc").model.ocv_V.at(soc) == approx(3.0, abs=0.04)


def test_bleeds_are_off_in_a_pause_and_at_the_end_and_the_accounts_are_restored():
    setup = pack([{"rest": "20 s", "balance": True}])
    first, second = (
        Supervisor(setup, open_backend("simulated", setup, Options(SOC)), "simulated") for _ in "ab"
    )

    def bleeding_after(periods):
        for _ in range(periods):
            if not first.supervise():
                break
        return first.pack.balancer.bleeding

    assert bleeding_after(100) == [False, True, True, True]
    second.restore(first.state())
    assert (second.state().balancer, second.state().tracker) == (
        first.state().balancer,
        first.state().tracker,
    )
    first.lifecycle.request_pause(True)
    assert not any(bleeding_after(3))
    first.lifecycle.request_pause(False)
    assert any(bleeding_after(50))
    assert not any(bleeding_after(1000))
    assert first.lifecycle.status == "completed"


def test_jitter_of_a_hold_does_not_blind_the_estimates():
    steps = [{"charge": "0.5C", "hold": "charge_voltage", "for": "60 s"}]
    overrides = ["loop.rate=1kHz", "mismatch.capacity=[100%,100%,50%,100%]"]
    setup = load({"name": "Test", "steps": steps}, bench="pack", cell="lfp", overrides=overrides)
    result = simulate(setup, soc=(0.9, 0.9, 0.985, 0.9))
    # Blind to the voltage, the count of this half-size cell would be 0.006 low. The filter allows for 5 mV
    # of error in the OCV, which is 0.0006 where the knee begins.
    assert result.summary["estimate"]["soc"][2] == approx(result.truth["soc"][2], abs=0.001)
