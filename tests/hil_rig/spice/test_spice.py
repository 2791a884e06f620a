"""`./dev spice` judges the bench. These tests show that the circuit runs, and that its checks can fail."""

import json
import re
import shutil
import subprocess
import sys

import pytest
from pytest import approx

from controller.errors import InputError
from hil_rig.spice import library
from hil_rig.spice.circuit import check_is_covered, standalone_netlist
from hil_rig.spice.runs import Subject
from hil_rig.spice.study import CASES

needs_library = pytest.mark.skipif(not library.find_library(), reason="libngspice is not installed")


def missed(scenario, *settings):
    checks = CASES[scenario](Subject("buck", overrides=settings)).checks
    return {check.quantity: check.value for check in checks if not check.is_met}


@needs_library
def test_the_inrush_is_the_cells_voltage_over_the_precharge_resistor():
    checks = CASES["start-up"](Subject("buck", overrides=["stage.precharge_resistance=2.5 Ohm"])).checks
    assert all(check.is_met for check in checks)
    inrush = next(check for check in checks if check.quantity == "Inrush on connecting")
    # The cell, the leads and the capacitor add 49 mOhm.
    assert inrush.value == approx(4.2 / 2.549, rel=0.02)


def test_a_bench_of_another_kind_is_refused():
    setup = Subject("forward").load()
    with pytest.raises(InputError, match="synchronous buck"):
        check_is_covered(setup.bench, setup.cell)


@pytest.mark.long
@needs_library
@pytest.mark.parametrize(
    ("scenario", "setting", "quantity"),
    [
        ("start-up", "stage.precharge_resistance=null", "Inrush on connecting"),
        ("stopped-heartbeat", "interlock.timeout=8 ms", "Stage's current off, after the last edge"),
        ("shorted-bus", "stage.output_switch=false", "Cell's largest discharge"),
        ("steps", "control.crossover=30 Hz", "Slowest 0.5 A step, to within 5 %"),
    ],
)
def test_a_wrong_part_misses_its_bound(scenario, setting, quantity):
    assert quantity in missed(scenario, setting)


@pytest.mark.long
@needs_library
def test_the_command_fails_on_a_miss():
    arguments = [
        "spice",
        "start-up",
        "--bench",
        "buck",
        "--set",
        "stage.precharge_resistance=1 Ohm",
        "--json",
    ]
    done = subprocess.run(
        [sys.executable, "-m", "controller.cli", *arguments], capture_output=True, text=True, check=False
    )
    assert done.returncode == 1
    rows = json.loads(done.stdout)["rows"]
    assert [row["quantity"] for row in rows if row["verdict"] == "missed"] == ["Inrush on connecting"]


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_the_saved_netlist_obeys_ohms_law_in_ngspice_alone(tmp_path):
    path = tmp_path / "buck.cir"
    path.write_text(standalone_netlist(Subject("buck", overrides=["stage.dead_time=0 s"]).circuit(), 0.325))
    printed = subprocess.run(["ngspice", "-b", path], capture_output=True, text=True, check=True).stdout
    current_A = float(re.search(r"mean_current\s*=\s*(\S+)", printed)[1])
    assert current_A == approx((0.325 * 12 - 3.73) / (0.030 + 0.010 + 0.0247), rel=0.01)
