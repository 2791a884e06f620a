"""Mistakes in the wiring and in the files are found before any power."""

import pytest

from tests.drivers.on_virtual_pi.test_cell_count import STRING
from tests.drivers.on_virtual_pi.virtual import CELL, FILES, MODEST_LOOP, RUN, on_rig, write_files
from tests.end_to_end.harness import PICYCLER
from tests.runtime.protection.test_loads import RESISTOR

pytestmark = pytest.mark.wall_clock

long = pytest.mark.long
DOCTOR = [PICYCLER, "doctor", *FILES[:2]]
CALIBRATE, TUNE = (
    [PICYCLER, "calibrate", "current", *FILES],
    [PICYCLER, "tune", "--measure", "--hardware", *FILES],
)


@pytest.mark.parametrize(
    ("command", "cell", "status"),
    [
        pytest.param(DOCTOR, CELL, 1, id="doctor"),
        pytest.param(RUN, CELL, 3, id="run", marks=long),
        pytest.param([*DOCTOR, "--test-off", *FILES[2:]], RESISTOR, 1, id="test-off", marks=long),
    ],
)
def test_terminal_tap_on_the_capacitor_is_named(tmp_path, command, cell, status):
    write_files(tmp_path, "{charge: 0.1 A, for: 1 s}")
    (tmp_path / "cell.yaml").write_text(cell)
    result = on_rig(tmp_path, command, "--inject", "terminal-misplaced@0")
    assert result.status == status, result.text
    assert "cell's side of the contactor" in " ".join(result.text.split())


@long
@pytest.mark.parametrize("command", [CALIBRATE, TUNE], ids=["calibrate", "tune"])
def test_every_command_that_drives_a_string_checks_its_count(tmp_path, command):
    write_files(tmp_path, "rest: 1 s")
    (tmp_path / "bench.yaml").write_text(STRING + MODEST_LOOP)
    result = on_rig(tmp_path, command, "--set", "cells=4", "--soc", "80%")
    assert (result.status, result.rig["off_after_s"]) == (2, None), result.text
    assert "--confirm-cells 5" in result.text


@long
@pytest.mark.parametrize("command", [CALIBRATE, TUNE], ids=["calibrate", "tune"])
def test_every_command_that_drives_a_cell_checks_its_file(tmp_path, command):
    write_files(tmp_path, "rest: 1 s")
    (tmp_path / "cell.yaml").write_text(CELL.replace("chemistry: nmc", "chemistry: lfp"))
    result = on_rig(tmp_path, command)
    assert (result.status, result.rig["off_after_s"]) == (2, None), result.text
    assert "unusual_voltages" in result.text
