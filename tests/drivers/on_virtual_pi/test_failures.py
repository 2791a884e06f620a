"""However the controller or a chip fails, the emulated bench ends with no current."""

import sys

import pytest
from pytest import approx

from tests.drivers.on_virtual_pi.virtual import FILES, RUN, on_rig, start, write_files
from tests.end_to_end.harness import HANG_S, PICYCLER

pytestmark = pytest.mark.wall_clock

CHARGE = "{charge: 0.1 A, for: 30 s}"
INTERLOCK_S = 0.005  # the default on hardware
long = pytest.mark.long


def run_and_meanwhile(actions: str) -> list:
    """Starts the run as `$run`, does `actions` in mid-charge, and ends with the run's exit status."""
    script = f"""
        env --default-signal "$@" & run=$!
        until [ "$(grep -cs CC_CHG out/data.bdf.csv)" -gt 2 ] 2>/dev/null; do
            kill -0 $run || exit 1
            sleep 0.02
        done
        {actions}
        wait $run
    """
    return ["sh", "-c", script, "sh", *RUN]


@pytest.mark.parametrize("name", ["KILL", "STOP", "TERM", "HUP"])
def test_signal_in_mid_charge_leaves_no_current(tmp_path, name):
    write_files(tmp_path, CHARGE)
    wake = "sleep 0.5; kill -CONT $run" if name == "STOP" else ""
    result = on_rig(tmp_path, run_and_meanwhile(f"kill -{name} $run; {wake}"))

    assert result.rig["truth"]["max_abs_current_A"] > 0.09
    assert result.rig["final_current_A"] == approx(0, abs=1e-3)
    assert result.rig["off_after_s"] <= INTERLOCK_S
    statuses = {"KILL": "running", "STOP": "tripped"}
    assert result.run.summary["status"] == statuses.get(name, "stopped")
    used = result.run.summary["bench"]
    assert (used["loop"]["max_stall"], used["interlock"]["timeout"]) == ("4 ms", "5 ms")
    if name == "STOP":
        assert result.run.summary["fault"]["name"] == "missed-periods"


def test_stall_of_the_machine_neither_trips_a_run_nor_adds_to_its_charge(tmp_path):
    write_files(tmp_path, "{charge: 1 A, for: 2 s}")
    # `select` goes by the real clock.
    stall = f"{sys.executable} -c 'import select; select.select([], [], [], 0.75)'"
    result = on_rig(
        tmp_path, run_and_meanwhile(f"kill -STOP $PPID; {stall}; kill -CONT $PPID"), "--soc", "20%"
    )

    assert result.status == 0, result.text
    assert (result.rig["truth"]["soc"][0] - 0.2) * 0.002 * 3600 == approx(2, rel=0.01)


@long
def test_run_ends_with_a_warning_when_the_whole_board_stops_answering(tmp_path):
    write_files(tmp_path, CHARGE)
    process = start(tmp_path, run_and_meanwhile('kill -KILL $PPID; wait; rm -r "$PICYCLER_RIG_ROOT"'))
    text = process.communicate(timeout=HANG_S)[0]

    assert "Switch the bench's supply off" in text
    assert "Traceback" not in text


@pytest.mark.parametrize(
    ("bench", "fault", "name", "words"),
    [
        ("ads131m04", "corrupt-frames", "adc-error", "corrupt"),
        ("ads131m04", "many-bad-frames", "adc-error", "corrupt"),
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
