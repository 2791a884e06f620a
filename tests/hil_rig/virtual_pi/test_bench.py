"""The chips are wired to the plant as the bench file says, and the plant outlasts the command."""

import signal
from importlib.util import find_spec
from textwrap import dedent

import pytest
from pytest import approx

from controller.cli import main

needs_lgpio = pytest.mark.skipif(not find_spec("lgpio"), reason="lgpio has no wheel for this Python")


def test_the_adc_reads_the_bus_in_its_own_mode_only_and_the_probe_reads_the_room(rig):
    rig("""
        import binascii
        def frame(mode):
            time.sleep(0.002)
            return bytes(spi(0, mode).xfer2([0] * 18))
        is_sound = lambda frame: binascii.crc_hqx(frame[:17], 0xFFFF) == 0
        assert is_sound(good := frame(1)) and not is_sound(frame(0))
        assert abs(20 * 1.2 * int.from_bytes(good[12:15]) / 2**23 - 12) < 0.01
        (probe,) = root.glob("sys/bus/w1/devices/28-*/w1_slave")
        first, second = probe.read_text().splitlines()
        assert first.startswith("90 01 ") and first.endswith("YES") and second.endswith("t=25000")
    """)


def test_an_ntc_and_a_witness_read_half_of_the_reference(rig):
    script = """
        assert spi(0, 0).xfer2([0x07, 0xC0, 0]) == [0xFF, 0xE8, 0]
        assert spi(6, 3).xfer2([0x01, 0xA0, 0]) == [0xFF, 0xFA, 0]
    """
    ntc = "hardware.temperature=[{sensor: ntc, pin: 18, channel: 2}]"
    rig(script, "--bench", "buck-mcp3208", "--set", ntc)


@pytest.mark.parametrize(
    ("fault", "holds"),
    [("miso-high", "adc.xfer2([0] * 18) == [255] * 18"), ("spi-error", "failure(adc.xfer2, [0]) == 'EIO'")],
)
def test_a_fault_at_zero_is_there_from_the_start(rig, fault, holds):
    rig(f"adc = spi(0, 1)\nassert {holds}", "--inject", f"{fault}@0")


@needs_lgpio
def test_current_flows_on_after_a_kill_until_the_interlock_opens(rig):
    script = """
        import lgpio
        pwm = root / "sys/class/pwm/pwmchip3"
        for name, value in {"export": 0, "pwm0/period": 20000, "pwm0/duty_cycle": 6500, "pwm0/enable": 1}.items():
            (pwm / name).write_text(str(value))
        chip = lgpio.gpiochip_open(2)
        for pin in (25, 23, 24):  # contactor, enable, heartbeat
            lgpio.gpio_claim_output(chip, pin, 0)
        for pin in (24, 25):
            lgpio.gpio_write(chip, pin, 1)
        time.sleep(0.25)  # the contactor closes, and the capacitor is pre-charged
        lgpio.gpio_write(chip, 24, 0)
        lgpio.gpio_write(chip, 23, 1)
        os.kill(os.getpid(), signal.SIGKILL)
    """
    settings = "--set", "interlock.timeout=500ms", "--set", "stage.dead_time=0s"
    summary = rig(script, *settings, exit_status=128 + signal.SIGKILL)
    assert summary["truth"]["inrush_A"] == approx(3.73 / 10, rel=0.02)
    assert summary["off_after_s"] == approx(0.5, abs=1e-3)
    assert summary["final_current_A"] == approx(0, abs=1e-3)
    # 3.9 V against the cell's 3.73 V, through 40 mOhm and the cell's own resistance
    assert 1 < summary["truth"]["max_abs_current_A"] < 0.17 / 0.04
    assert summary["truth"]["soc"][0] > 0.5


def test_a_stopped_client_holds_nobody_up(rig):
    rig("""
        if not (child := os.fork()):
            adc = spi(0, 1)
            os.kill(os.getpid(), signal.SIGSTOP)
        os.waitpid(child, os.WUNTRACED)
        reply = spi(0, 1).xfer2([0] * 18)
        os.kill(child, signal.SIGKILL)
        assert reply[:2] == [0xFF, 0x24]
    """)


def test_the_clock_and_its_sleeps_sit_out_a_stall_of_the_rig(rig):
    rig("""
        import select, threading
        real = lambda: time.clock_gettime(time.CLOCK_BOOTTIME)
        os.kill(os.getppid(), signal.SIGSTOP)
        while Path(f"/proc/{os.getppid()}/stat").read_text().split()[2] != "T":
            pass
        began_s, sleeper = time.monotonic(), threading.Thread(target=time.sleep, args=[0.2])
        sleeper.start()
        select.select([], [], [], 0.5)
        held_s, still_asleep = time.monotonic() - began_s, sleeper.is_alive()
        os.kill(os.getppid(), signal.SIGCONT)
        assert 0 <= held_s < 0.2 and still_asleep
        sleeper.join()
        assert time.monotonic() - began_s >= 0.2
        began_s = real()
        threading.Event().wait(0.1)  # a deadline on a clock that is now behind
        assert real() - began_s >= 0.09
    """)


def test_sigterm_to_the_rig_reaches_the_command(rig):
    script = "os.kill(os.getppid(), signal.SIGTERM)\ntime.sleep(30)"
    assert rig(script, exit_status=143)["exit_status"] == 143


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--inject", "tap-open@1s", "--", "true"], "needs a `monitor`"),
        (["--inject", "miso-hihg", "--", "true"], "miso-high"),
        (["--", "./no-such-program"], "Cannot run"),
    ],
)
def test_bad_input_is_explained(capfd, arguments, message):
    with pytest.raises(SystemExit) as stop:
        main(["rig", *arguments])
    assert stop.value.code == 2
    assert message in capfd.readouterr().err


# A thread that makes a heartbeat edge every millisecond.
HEARTBEAT = """
import lgpio, select, subprocess, sys
chip = lgpio.gpiochip_open(2)
for pin in (25, 23, 24):  # contactor, enable, heartbeat
    lgpio.gpio_claim_output(chip, pin, 0)

def gap_s(action):
    for count in range(1, 11):
        time.sleep(0.001)
        lgpio.gpio_write(chip, 24, count % 2)
    began_s = time.monotonic()
    action()
    return time.monotonic() - began_s
"""


@needs_lgpio
def test_the_clock_waits_for_a_heartbeat_that_the_host_starves(rig):
    script = """
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
        def starve():
            end = time.clock_gettime(time.CLOCK_BOOTTIME) + 0.3
            while time.clock_gettime(time.CLOCK_BOOTTIME) < end:
                os.sched_yield()
        hog = subprocess.Popen([sys.executable, "-c", "while True: pass"])
        try:
            assert gap_s(starve) < 0.004
        finally:
            hog.kill()
    """
    rig(HEARTBEAT + dedent(script))


@pytest.mark.parametrize(
    "hang",
    [
        "while time.monotonic() < end_s: select.select([], [], [], 0.5)",
        "while time.monotonic() < end_s: pass",
    ],
    ids=["blocked", "computing"],
)
@needs_lgpio
def test_the_clock_goes_on_without_a_heartbeat_that_hangs(rig, hang):
    script = f"""
        def hang():
            end_s = time.monotonic() + 0.01
            {hang}
        began_s = time.process_time()
        assert gap_s(hang) >= 0.01 and time.process_time() - began_s < 1
    """
    rig(HEARTBEAT + dedent(script))


def test_sensor_errors_show_in_the_readings(rig):
    script = """
        time.sleep(0.002)
        frame = bytes(spi(0, 1).xfer2([0] * 18))
        assert abs(20 * 1.2 * int.from_bytes(frame[12:15]) / 2**23 - (1.02 * 12 + 0.5)) < 0.01
    """
    rig(script, "--sensor-error", "bus=2%", "--sensor-error", "bus=500mV")
