"""A string without taps, whose voltage may fit more than one count of cells."""

import pytest

from tests.drivers.on_virtual_pi.virtual import MODEST_LOOP, RUN, on_rig, write_files

pytestmark = pytest.mark.wall_clock

STRING = """
extends: buck
cells: 5
stage: {bus: 30 V}
sensors: {voltage: {range: [-24 V, 24 V]}, terminal: {range: [-24 V, 24 V]}, bus: {range: [0 V, 48 V]}}
limits: {voltage: [-0.3 V, 23 V]}
hardware:
  adc: {voltage: {scale: 20 V/V}, terminal: {scale: 20 V/V}, bus: {scale: 40 V/V}}
"""


@pytest.fixture
def folder(tmp_path):
    write_files(tmp_path, "rest: 0.2 s")
    (tmp_path / "bench.yaml").write_text(STRING + MODEST_LOOP)
    return tmp_path


def test_four_full_cells_are_not_taken_for_five(folder):
    rigged = on_rig(folder, RUN, "--set", "cells=4", "--soc", "80%")  # 4.0 V each
    assert rigged.status == 2
    assert "4 at 4.00 V or 5 at 3.20 V" in rigged.text
    assert "--confirm-cells 5" in rigged.text
    assert rigged.rig["off_after_s"] is None  # the gates were never on
    assert not (folder / "out").exists()


def test_a_confirmed_count_runs(folder):
    assert on_rig(folder, [*RUN, "--confirm-cells", "5"], "--soc", "16%").status == 0


def test_a_voltage_that_fits_one_count_needs_no_confirmation(folder):
    assert on_rig(folder, RUN, "--soc", "40%").status == 0  # 17.5 V is 4.38 V for four, and 2.92 V for six
