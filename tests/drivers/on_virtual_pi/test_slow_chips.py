"""The cell monitor, the NTCs and `doctor`, on emulated chips."""

import re

import pytest
from pytest import approx

from tests.drivers.on_virtual_pi.virtual import FILES, RUN, on_rig, write_files
from tests.end_to_end.harness import PICYCLER

pytestmark = pytest.mark.wall_clock

RESISTOR = """
name: Resistor
load: resistor
capacity: 1 Ah
charge_voltage: 8 V
cutoff_voltage: 0.1 V
limits: {voltage: [-0.2 V, 9 V], charge_current: 4 A, discharge_current: 1 A, temperature: [0 degC, 80 degC]}
model: {ocv: 0 V, r0: 2 Ohm}
"""
DOCTOR = [PICYCLER, "doctor", *FILES[:2]]
long = pytest.mark.long


@pytest.mark.parametrize(("bench", "pi", "cells"), [("pack", "4", 2), ("chain", "5", 14)])
def test_doctor_reads_each_cell_in_order_and_each_ntc(tmp_path, bench, pi, cells):
    write_files(tmp_path, "", bench)
    socs = [20 + 4 * cell for cell in range(cells)]
    result = on_rig(tmp_path, DOCTOR, "--pi", pi, "--soc", ",".join(f"{soc}%" for soc in socs))

    assert (result.status, result.rig["off_after_s"]) == (0, None), result.text
    cell_V = [float(text) for text in re.search(r"x LTC6811: (.*) V", result.text)[1].split(",")]
    assert cell_V == approx([3.0 + 1.25 * soc / 100 for soc in socs], abs=0.003)
    assert [float(text) for text in re.findall(r"(\S+) °C", result.text)] == approx([31, 31], abs=0.3)


@pytest.mark.parametrize(
    ("bench", "fault", "name", "words"),
    [
        ("pack", "pec-error", "monitor-error", "wrong PEC"),
        pytest.param("chain", "tap-open", "tap-open", "C1", marks=long),
    ],
)
def test_monitor_fault_trips_and_is_named(tmp_path, bench, fault, name, words):
    write_files(tmp_path, "{charge: 0.1 A, for: 10 s}", bench)
    result = on_rig(tmp_path, RUN, "--inject", f"{fault}@1s")

    assert result.status == 3, result.text
    assert result.run.summary["fault"]["name"] == name
    assert words in result.run.summary["fault"]["message"]
    assert result.rig["final_current_A"] == approx(0, abs=1e-3)


def test_doctor_finds_an_open_tap_behind_its_filter_capacitor(tmp_path):
    write_files(tmp_path, "", "pack")
    result = on_rig(tmp_path, DOCTOR, "--inject", "tap-open@0s")

    assert result.status == 1
    assert "A cell tap is open: C1" in result.text


@long
def test_off_path_is_cut_in_each_way(tmp_path):
    write_files(tmp_path, "")
    (tmp_path / "cell.yaml").write_text(RESISTOR)
    result = on_rig(tmp_path, [*DOCTOR, "--test-off", *FILES[2:]])

    assert result.status == 0, result.text
    assert re.findall(r"off: (\w+) .* stopped within", result.text) == ["enable", "contactor", "heartbeat"]
    assert result.rig["final_current_A"] == approx(0, abs=1e-3)


def test_off_path_test_refuses_a_cell_that_is_called_a_resistor(tmp_path):
    write_files(tmp_path, "")
    (tmp_path / "resistor.yaml").write_text(RESISTOR)
    result = on_rig(tmp_path, [*DOCTOR, "--test-off", "--cell", "resistor.yaml"])

    assert (result.status, result.rig["off_after_s"]) == (1, None), result.text
    assert "not a resistor" in result.text
