"""These checks run only in the guest of `./dev kernel`. Each gets a newly loaded test module."""

import subprocess
import time
from contextlib import closing
from pathlib import Path

import pytest

from controller.recipe.loading import load_bench
from drivers.pi.board import find_board
from drivers.port import FastPort
from tests.hil_rig.kernel.guest.testbench import HANG_S, STOP_BUTTON, Kernel

MODULE = Path("/project/testbench.ko")
MODEL = "/sys/firmware/devicetree/base/model"


@pytest.fixture
def generation():
    return 4


@pytest.fixture
def has_thermometer():
    return False


@pytest.fixture(autouse=True)
def kernel(generation, has_thermometer, tmp_path, monkeypatch):
    if not MODULE.exists() or "dummy-virt" not in Path(MODEL).read_text():
        pytest.exit("These checks open real devices. Run them with `./dev kernel`.", returncode=2)
    monkeypatch.chdir(tmp_path)
    Path("model").write_text(f"Raspberry Pi {generation} Model B (emulated)\0")
    options = [
        f"generation={generation}",
        f"has_thermometer={has_thermometer:d}",
        f"grounded={1 << STOP_BUTTON}",
    ]
    subprocess.run(["insmod", MODULE, *options], check=True)
    subprocess.run(["mount", "--bind", "model", MODEL], check=True)
    deadline_s = time.monotonic() + HANG_S
    while has_thermometer and not any(Path("/sys/bus/w1/devices").glob("28-*/w1_slave")):
        assert time.monotonic() < deadline_s, "The kernel found no DS18B20."
        time.sleep(0.01)
    yield Kernel()
    for channel in list(Path("/sys/class/pwm").glob("pwmchip*/pwm[0-9]")):
        channel.with_name("unexport").write_text(channel.name.removeprefix("pwm"))
    subprocess.run(["umount", MODEL], check=True)
    subprocess.run(["rmmod", "testbench"], check=True)  # refused if a driver has left a device open


@pytest.fixture
def board(kernel):
    return find_board()


@pytest.fixture(scope="session")
def buck():
    return load_bench("buck", ())


@pytest.fixture
def port(buck, board):
    with closing(FastPort(buck, board, for_loop=True)) as opened:
        yield opened
