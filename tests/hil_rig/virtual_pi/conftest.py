import json
import subprocess
import sys
from textwrap import dedent

import pytest

# Every script starts with this.
PRELUDE = """
import errno, os, signal, time
from pathlib import Path
import spidev
root = Path(os.environ["PICYCLER_SYSROOT"])

def failure(action, *args):
    try:
        action(*args)
    except OSError as error:
        return errno.errorcode[error.errno]

def spi(bus, mode):
    device = spidev.SpiDev()
    device.open(bus, 0)
    device.mode, device.max_speed_hz = mode, 1_000_000
    return device
"""


@pytest.fixture
def rig(tmp_path):
    """Runs Python on the virtual Pi, and returns the rig's summary. The script makes its own assertions."""

    def run(script, *options, exit_status=0):
        command = [sys.executable, "-m", "controller.cli", "rig", "--json", "--set", "interlock.timeout=10ms"]
        command += [*options, "--", sys.executable, "-c", PRELUDE + dedent(script)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60, check=False)
        assert done.returncode == exit_status, done.stderr
        return json.loads(done.stdout.splitlines()[-1])

    return run
