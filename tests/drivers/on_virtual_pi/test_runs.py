"""Whole runs through each ADC and each output driver, on emulated chips."""

import pytest
from pytest import approx

from tests.drivers.on_virtual_pi.virtual import FILES, RUN, on_rig, write_files
from tests.end_to_end.harness import picycler, run_into

pytestmark = pytest.mark.wall_clock

CYCLE = "{charge: 1 A, hold: 4.2 V, until: current < 0.2 A}, rest: 0.3 s, discharge: 1 A"
long = pytest.mark.long


@pytest.mark.parametrize(
    ("bench", "pi", "tolerance"),
    [
        ("ads131m04", "5", 0.01),
        pytest.param("mcp3208", "4", 0.03, marks=long),
        pytest.param("mcp3008", "5", 0.03, marks=long),
        pytest.param("pigpio", "4", 0.01, marks=long),
        pytest.param("mcp4922", "4", 0.01, marks=long),
    ],
)
def test_charge_and_discharge_agree_with_the_simulated_run(tmp_path, bench, pi, tolerance):
    write_files(tmp_path, CYCLE, bench)
    simulated = run_into(tmp_path / "simulated", "recipe.yaml", *FILES, "--soc", "40%")
    result = on_rig(tmp_path, RUN, "--pi", pi, "--soc", "40%")

    assert result.status == 0, result.text
    assert result.run.each("end_reason") == ["current", "time", "voltage"]
    assert result.run.each("charge_Ah") == approx(simulated.each("charge_Ah"), rel=tolerance, abs=2e-6)
    assert result.rig["truth"]["soc"] == approx(simulated.truth["soc"], abs=tolerance)
    assert result.rig["final_current_A"] == approx(0, abs=1e-3)
    assert "truth" not in result.run.summary
    assert f"Raspberry Pi {pi}" in result.run.summary["board"]


def test_pigpio_is_refused_on_a_pi_5(tmp_path):
    write_files(tmp_path, CYCLE, "pigpio")
    result = on_rig(tmp_path, RUN, "--pi", "5")

    assert (result.status, result.rig["off_after_s"]) == (1, None)
    assert "driver: pwm" in result.text


def test_recipe_that_trips_in_its_rehearsal_never_gets_power(tmp_path):
    write_files(tmp_path, "{charge: 0.1 A, timeout: 1 s}")
    result = on_rig(tmp_path, RUN)

    assert result.status == 3
    assert "rehearsal" in result.text
    assert result.rig["truth"]["max_abs_current_A"] == approx(0, abs=1e-3)


def test_hardware_demands_a_cell(tmp_path):
    assert "--cell" in picycler("run", "charge", "--hardware", cwd=tmp_path, exit_status=2).stderr


@pytest.mark.parametrize(
    "command", [["run", "charge", "--hardware", "--cell", "nmc"], ["latency", "--hardware"], ["off"]]
)
def test_machine_that_is_no_pi_is_told_so(tmp_path, command):
    assert "not a Raspberry Pi" in picycler(*command, cwd=tmp_path, exit_status=1).stderr
    assert list(tmp_path.iterdir()) == []


def test_latency_on_hardware_never_enables_the_stage(tmp_path):
    write_files(tmp_path, CYCLE)
    result = on_rig(tmp_path, [RUN[0], "latency", "--hardware", "--duration", "0.3s"])

    assert result.status == 0, result.text
    assert result.rig["truth"]["max_abs_current_A"] == approx(0, abs=1e-3)
