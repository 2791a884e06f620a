"""However the controller or a chip fails, the emulated bench ends with no current."""

import os
import signal
import time

import pytest
from pytest import approx

from tests.end_to_end.harness import HANG_S, PICYCLER
from tests.hardware.virtual import FILES, RUN, finish, on_rig, start, write_files

pytestmark = pytest.mark.wall_clock

CHARGE = "{charge: 0.1 A, for: 30 s}"
INTERLOCK_S = 0.25  # of the `buck` bench
WITH_PID = ["sh", "-c", 'echo $$ >pid; exec "$@"', "sh"]
long = pytest.mark.long


def await_charging(folder, process) -> int:
    data, deadline_s = folder / "out/data.bdf.csv", time.monotonic() + HANG_S
    while not (data.exists() and data.read_text().count("CC_CHG") > 2):
        assert process.poll() is None, process.stdout.read()
        assert time.monotonic() < deadline_s
        time.sleep(0.02)
    return int((folder / "pid").read_text())


@pytest.mark.parametrize("name", ["SIGKILL", "SIGSTOP", "SIGTERM", "SIGHUP"])
def test_signal_in_mid_charge_leaves_no_current(tmp_path, name):
    write_files(tmp_path, CHARGE)
    process = start(tmp_path, ["env", "--default-signal", *WITH_PID, *RUN])
    pid = await_charging(tmp_path, process)
    os.kill(pid, signal.Signals[name])
    if name == "SIGSTOP":
        time.sleep(2 * INTERLOCK_S)
        os.kill(pid, signal.SIGCONT)
    result = finish(tmp_path, process)

    assert result.rig["truth"]["max_abs_current_A"] > 0.09
    assert result.rig["final_current_A"] == approx(0, abs=1e-3)
    assert result.rig["off_after_s"] <= INTERLOCK_S
    statuses = {"SIGKILL": "running", "SIGSTOP": "tripped"}
    assert result.run.summary["status"] == statuses.get(name, "stopped")


@pytest.mark.parametrize(
    ("bench", "fault", "name", "words"),
    [
        ("ads131m04", "corrupt-frames", "adc-error", "corrupt"),
        ("ads131m04", "adc-reset", "adc-error", "reset"),
        ("ads131m04", "pwm-error", "output-error", "PWM"),
        ("mcp3208", "miso-low", "adc-error", "stuck low"),
        pytest.param("ads131m04", "stop-button", "stop-button", "button", marks=long),
        pytest.param("ads131m04", "miso-high", "adc-error", "stuck high", marks=long),
        pytest.param("ads131m04", "miso-low", "adc-error", "stuck low", marks=long),
        pytest.param("ads131m04", "spi-error", "adc-error", "SPI", marks=long),
        pytest.param("mcp3008", "miso-high", "adc-error", "stuck high", marks=long),
        pytest.param("pigpio", "pwm-error", "output-error", "pigpio", marks=long),
    ],
)
def test_chip_fault_trips_and_is_named(tmp_path, bench, fault, name, words):
    write_files(tmp_path, CHARGE, bench)
    result = on_rig(tmp_path, RUN, "--pi", "4", "--inject", f"{fault}@1s")

    assert result.status == 3, result.text
    assert result.run.summary["fault"]["name"] == name
    assert words in result.run.summary["fault"]["message"]
    assert result.rig["final_current_A"] == approx(0, abs=1e-3)


@pytest.mark.parametrize("command", [RUN, [PICYCLER, "latency", "--hardware"]], ids=["run", "latency"])
def test_stop_button_that_is_already_pressed_allows_no_power(tmp_path, command):
    write_files(tmp_path, CHARGE)
    result = on_rig(tmp_path, command, "--inject", "stop-button@0s")

    assert (result.status, result.rig["off_after_s"]) == (3, None), result.text
    assert "button" in result.text


@long
def test_bench_has_one_owner_and_a_killed_run_resumes_on_it(tmp_path):
    write_files(tmp_path, "{charge: 0.1 A, for: 4 s}")
    script = f"""
        "$@" & run=$!
        until grep -qs CC_CHG out/data.bdf.csv; do sleep 0.05; done
        kill -STOP $run  # or the run could end before a slow machine has started `off`
        {PICYCLER} off {" ".join(FILES[:2])}
        kill -9 $run; wait $run
        {PICYCLER} off {" ".join(FILES[:2])} && {PICYCLER} resume out
    """
    result = on_rig(tmp_path, ["sh", "-c", script, "sh", *RUN])

    assert result.status == 0, result.text
    assert "in use" in result.text
    assert result.run.each("duration_s") == approx([4], abs=0.25)
    assert result.run.summary["duration_s"] > 4  # the gap is on the test's clock
