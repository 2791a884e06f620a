"""A cell may be discharged where it may not be charged."""

import pytest
from pytest import approx

from controller.recipe.loading import load
from tests.runtime.protection.bench import simulate

WIDE = "temperature: [-20 degC, 60 degC]"
STEPS = [
    {"discharge": "1C", "hold": "cutoff_voltage", "for": "1 s"},
    {"rest": "1 s"},
    {"charge": "1C", "for": "1 s"},
]


@pytest.fixture
def bench_with(tmp_path, pytestconfig):
    def make(limits, *overrides):
        text = (pytestconfig.rootpath / "configs/cells/nmc.yaml").read_text()
        (cell := tmp_path / "cell.yaml").write_text(text.replace("temperature: [0 degC, 60 degC]", limits))
        return load({"name": "Test", "steps": STEPS}, cell=cell, overrides=overrides)

    return make


@pytest.mark.parametrize(
    ("window", "ambient_degC", "cause"),
    [
        (None, -10, "charge-temperature"),
        (None, 1, None),
        ("[5 degC, 45 degC]", 2, "charge-temperature"),
        ("[5 degC, 45 degC]", 50, "charge-temperature"),
        ("[-15 degC, 45 degC]", -10, None),
    ],
)
def test_discharge_runs_and_charge_only_inside_its_window(bench_with, window, ambient_degC, cause):
    limits = f"{WIDE}\n  charge_temperature: {window}" if window else WIDE
    result = simulate(bench_with(limits, f"ambient={ambient_degC}degC"))
    moved_As = [3600 * step["charge_Ah"] for step in result.summary["steps"]]
    assert result.cause == cause
    assert moved_As == approx([-3, 0, 0 if cause else 3], rel=0.01, abs=0.005)


def test_retry_charges_only_once_the_cell_is_warm(bench_with):
    setup = bench_with(WIDE, "protection.retry={attempts: 3, wait: 2 s}")
    result = simulate(setup, probe=lambda clock_s: -0.5 if clock_s < 5 else 0.5, stop_s=30)
    assert (result.summary["status"], result.named("trip")) == ("completed", ["charge-temperature"])
