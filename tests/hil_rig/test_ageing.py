"""`model.ageing`, against the closed form of its definition."""

from contextlib import closing

import pytest
from pytest import approx

from controller.core.ports import Options
from controller.errors import InputError
from controller.recipe.loading import load
from controller.runtime.fast import with_ideal_source
from hil_rig.backend import SimulatedBench
from hil_rig.state import PlantState
from tests.runtime.protection.bench import simulate
from tests.samples import Files, aged_cell

# A straight OCV and no RC pair, so that a voltage gives the state of charge and the resistance exactly.
LINEAR = {
    "name": "Linear",
    "chemistry": "other",
    "capacity": "20 mAh",
    "charge_voltage": "4.2 V",
    "cutoff_voltage": "3 V",
    "limits": {
        "voltage": ["2.5 V", "4.5 V"],
        "charge_current": "3 A",
        "discharge_current": "3 A",
        "temperature": ["0 degC", "60 degC"],
    },
    "unusual_capacity": True,
}
MODEL = {"ocv": {"polynomial": [3.2, 0.8]}, "r0": "50 mOhm"}
AGEING = {"capacity_loss": "10 %", "resistance_growth": "50 %"}
OUT, IN = {"discharge": "1 A", "until": "charge > 10 mAh"}, {"charge": "1 A", "until": "charge > 10 mAh"}


def linear_setup(steps, ageing=AGEING, **options):
    return load(
        {"name": "Wear", "steps": steps}, cell=LINEAR | {"model": MODEL | {"ageing": ageing}}, **options
    )


@pytest.mark.parametrize("is_fast", [False, True])
def test_capacity_and_resistance_follow_the_charge_given(is_fast: bool):
    setup = linear_setup([OUT, {"rest": "1 s"}, IN, {"rest": "1 s"}])
    result = simulate(with_ideal_source(setup) if is_fast else setup, soc=0.8)

    # Half a cycle. While the capacity falls as 1 - 0.1 n, the SOC falls by the integral of dn / (1 - 0.1 n).
    emptiest = 0.8 - 0.51293
    out, rested, _, refilled = (step["end_voltage_V"] for step in result.summary["steps"])
    assert result.truth["equivalent_cycles"] == approx([0.5], rel=0.002)
    assert result.truth["capacity_loss"] == approx([0.05], rel=0.002)
    assert result.truth["resistance_growth"] == approx([0.25], rel=0.002)
    assert rested == approx(3.2 + 0.8 * emptiest, abs=0.002)
    assert refilled == approx(3.2 + 0.8 * (emptiest + 0.5 / 0.95), abs=0.002)
    assert rested - out == approx(0.050 * 1.25, abs=0.002)


def test_a_smaller_cell_of_a_pack_ages_sooner():
    overrides = ["cells=2", "mismatch.capacity=[100 %, 80 %]"]
    result = simulate(with_ideal_source(linear_setup([OUT], overrides=overrides)), soc=0.9)

    assert result.truth["equivalent_cycles"] == approx([10 / 20, 10 / 16], rel=0.002)


def test_a_cell_without_ageing_has_none_in_its_truth():
    assert "equivalent_cycles" not in simulate(with_ideal_source(linear_setup([OUT], None)), soc=0.8).truth


@pytest.mark.parametrize(
    ("saved", "loss"), [({}, 0), ({"equivalent_cycles": 3}, 0.3), ({"equivalent_cycles": 99}, 0.95)]
)
def test_wear_is_restored_and_an_old_checkpoint_has_none(saved: dict[str, float], loss: float):
    extremes = ("max_cell_voltage_V", "min_cell_voltage_V", "max_abs_current_A", "max_temperature_degC")
    state = dict.fromkeys(extremes, 3.0) | {
        "cells": [{"soc": 0.5, "temperature_degC": 25, "rc_V": []} | saved]
    }

    with closing(SimulatedBench(linear_setup([OUT]), Options(state=state))) as bench:
        assert PlantState.from_json(bench.state(), 1).cells[0].capacity_loss == approx(loss)


@pytest.mark.parametrize("loss", ["-1 %", "50 %", "1 Ah"])
def test_an_impossible_loss_is_refused(loss: str):
    with pytest.raises(InputError, match=r"ageing\.capacity_loss"):
        linear_setup([OUT], {"capacity_loss": loss})


@pytest.mark.long
@pytest.mark.parametrize(
    ("cell", "bench"), [("nmc", "buck"), ("lfp", "buck"), pytest.param("nmc", "pack", marks=pytest.mark.soak)]
)
def test_a_cell_that_fades_to_half_trips_nothing(files: Files, cell: str, bench: str):
    parameters = {"cycles": "2", "end_of_life": "48 %"}
    setup = load("ageing-study", bench=bench, cell=aged_cell(files, cell, 8, 16), parameters=parameters)
    result = simulate(with_ideal_source(setup))

    on_plateau = ["soc-not-known"] if cell == "lfp" else []  # it starts half full
    assert (result.summary["status"], result.named("warning")) == ("completed", on_plateau)
    assert min(result.truth["capacity_loss"]) > 0.5
