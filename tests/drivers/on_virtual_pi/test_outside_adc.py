"""An ADC is added from outside the package by registration alone, and read on the virtual Pi."""

import json
import subprocess
import sys
from pathlib import Path

from pytest import approx

from tests.drivers.on_virtual_pi.virtual import on_rig, write_files

HERE = Path(__file__).parent
PROGRAM = """
import ctypes, json, sys
from contextlib import closing
from pathlib import Path
from statistics import fmean
from controller.config.adcs import ADCS, AdcChip
from controller.recipe.loading import load_bench
from drivers.pi.board import HardwareError, find_board
from drivers.port import FastPort

library = Path("_native_outside.so").resolve()
ADCS.register("outside", AdcChip(
    family="an outside ADC", channels=8, bits=12, fastest_Hz=2e6, spi_mode=3, range_V=None,
    needs_witness=False, frame_clocks=32, driver=sys.argv[1], library=library,
))
bench = load_bench("bench.yaml", ["hardware.adc.chip=outside", "hardware.adc.witness=null"])
try:
    with closing(FastPort(bench, find_board())) as port:
        samples = [port.sample() for _ in range(50)]
except HardwareError as error:
    sys.exit(str(error))
result = {name: fmean(sample[name] for sample in samples) for name in samples[0]}
for name in ("starts", "reads"):
    result[name] = ctypes.c_long.in_dll(ctypes.CDLL(str(library)), f"outside_{name}").value
Path("result.json").write_text(json.dumps(result))
"""


def read_with(folder, driver):
    write_files(folder, "rest: 1 s", "mcp3208")
    compiler = ["cc", "-shared", "-fPIC", f"-I{HERE.parents[2] / 'csrc'}"]
    subprocess.run([*compiler, HERE / "outside_adc.c", "-o", folder / "_native_outside.so"], check=True)
    return on_rig(folder, [sys.executable, "-c", PROGRAM, driver], "--soc", "0.4")


def test_registered_adc_is_read_by_its_own_driver(tmp_path):
    rigged = read_with(tmp_path, "outside_driver")
    assert rigged.status == 0, rigged.text
    result = json.loads((tmp_path / "result.json").read_text())
    assert (result["starts"], result["reads"]) == (1, 50)
    assert result["voltage"] == approx(3.0 + 1.25 * 0.4, abs=0.01)  # the cell file's open-circuit voltage
    assert result["current"] == approx(0, abs=0.03)
    assert result["bus"] == approx(12, abs=0.05)


def test_driver_that_the_library_lacks_is_named(tmp_path):
    rigged = read_with(tmp_path, "misspelt_driver")
    assert rigged.status == 1
    assert "driver `misspelt_driver` cannot be loaded" in rigged.text
