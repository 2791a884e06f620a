"""A hardware run loads no emulator, and the hardware back end does not need the plant either."""

import sys

import pytest

from controller.core import lib
from tests.drivers.on_virtual_pi.virtual import RUN, on_rig, write_files

PROGRAM = """
import atexit, runpy, sys
from pathlib import Path
atexit.register(lambda: Path("maps").write_text(Path("/proc/self/maps").read_text()))
sys.argv.pop(0)
runpy.run_path(sys.argv[0], run_name="__main__")
"""


def test_core_has_no_plant_and_no_emulator():
    assert not [name for name in dir(lib) if name.lower().startswith(("plant_", "vpi_"))]


@pytest.mark.wall_clock
def test_hardware_run_loads_no_emulator(tmp_path):
    write_files(tmp_path, "rest: 0.1 s")
    rigged = on_rig(tmp_path, [sys.executable, "-c", PROGRAM, *RUN])
    assert rigged.status == 0, rigged.text
    maps = (tmp_path / "maps").read_text()
    assert "controller/core/_native" in maps
    assert "hil_rig/virtual_pi/_native" not in maps


def test_hardware_back_end_loads_nothing_of_hil_rig(tmp_path):
    write_files(tmp_path, "rest: 0.1 s")
    program = """
import sys, controller
from controller.core.ports import Options, open_backend
setup = controller.load("recipe.yaml", bench="bench.yaml", cell="cell.yaml")
open_backend("hardware", setup, Options()).close()
assert "drivers.port" in sys.modules and "hil_rig" not in sys.modules
"""
    rigged = on_rig(tmp_path, [sys.executable, "-c", program])
    assert rigged.status == 0, rigged.text
