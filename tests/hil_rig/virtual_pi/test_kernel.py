"""The virtual Pi's devices keep the kernel's rules, for libraries that know nothing of the rig."""

from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.hil_rig.kernel import interface_rules

needs_lgpio = pytest.mark.skipif(not find_spec("lgpio"), reason="lgpio has no wheel for this Python")


def test_devices_answer_as_the_real_kernels_do(rig):
    rig(Path(interface_rules.__file__).read_text())


def test_sysfs_pwm_refuses_what_the_kernel_refuses(rig):
    rig("""
        chips = {(chip / "device").resolve().name: chip for chip in root.glob("sys/class/pwm/*")}
        chip = chips["fe20c000.pwm"]
        write = lambda name, value: failure((chip / name).write_text, str(value))
        assert (chip / "npwm").read_text() == "2\\n" and not (chip / "pwm0").exists()
        assert [write("export", one) for one in (0, 0, 2)] == [None, "EBUSY", "ENODEV"]
        assert write("pwm0/enable", 1) == "EINVAL"
        assert [write("pwm0/period", 20000), write("pwm0/enable", 1)] == [None, None]
        assert write("pwm0/duty_cycle", 20001) == "EINVAL"
        assert os.pwrite(os.open(chip / "pwm0/duty_cycle", os.O_WRONLY), b"5000", 0) == 4
        assert [write("pwm0/period", 4000), write("pwm0/polarity", "upside")] == ["EINVAL", "EINVAL"]
        assert (chip / "pwm0/duty_cycle").read_text() == "5000\\n"
        with (chip / "pwm0/period").open("r+") as period:
            assert period.read() == "20000\\n"
        assert write("unexport", 0) is None and not (chip / "pwm0").exists()
    """)


@needs_lgpio
def test_a_line_is_busy_until_its_owner_dies_and_then_stays_driven(rig):
    rig("""
        import lgpio, subprocess, sys
        hold = "import lgpio; lgpio.gpio_claim_output(lgpio.gpiochip_open(2), 22, 1); print(flush=True); input()"
        owner = subprocess.Popen([sys.executable, "-c", hold], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        owner.stdout.readline()
        chip = lgpio.gpiochip_open(2)
        lgpio.exceptions = False
        assert lgpio.gpio_claim_input(chip, 22) == lgpio.GPIO_BUSY
        owner.kill(), owner.wait()
        assert lgpio.gpio_get_mode(chip, 22) & 2  # still an output
        assert lgpio.gpio_claim_input(chip, 22) == 0
    """)


@needs_lgpio
def test_gpiozero_sees_a_pi_5_whose_stop_button_opens_after_the_first_heartbeat(rig):
    script = """
        from gpiozero import InputDevice, OutputDevice
        from gpiozero.pins.lgpio import LGPIOFactory
        pins = LGPIOFactory(chip=13)
        assert pins.board_info.model == "5B"
        closed, heartbeat = InputDevice(27, pull_up=True, pin_factory=pins), OutputDevice(24, pin_factory=pins)
        time.sleep(0.02)
        assert closed.is_active
        heartbeat.on()
        time.sleep(0.02)
        assert heartbeat.value == 1 and not closed.is_active
    """
    assert rig(script, "--pi", "5", "--inject", "stop-button@10ms")["off_after_s"] is None


def test_no_device_node_outside_the_rig_can_be_opened(rig):
    rig("""
        for path in ("/dev/spidev1.2", "/dev/gpiochip9", root / "dev/cpu_dma_latency", root / "dev/mem"):
            assert failure(os.open, path, os.O_RDWR) == "ENOENT"
        # A node of our own, with a number that is set aside for local use and has no driver.
        if not failure(os.mknod, "node", 0o20600, os.makedev(240, 77)):
            os.symlink("node", "link")
            assert [failure(open, name) for name in ("node", "link")] == ["ENOENT", "ENOENT"]
        assert failure(open, os.devnull) is None
        assert Path("/proc/device-tree/model").read_text().endswith("(virtual)\\0")
    """)


PIGPIO = """
    import ctypes
    pigpio = ctypes.CDLL("libpigpio.so.1")
    assert (pigpio.gpioInitialise(), pigpio.gpioHardwarePWM(12, 50000, 0)) == (-1, -31)
    pigpio.gpioCfgInterfaces(1 | 2 | 8)
    pigpio.gpioCfgSetInternals(pigpio.gpioCfgGetInternals() | 1 << 10)
"""


def test_pigpio_starts_only_with_its_socket_and_handlers_off(rig):
    rig(f"""{PIGPIO}
    assert pigpio.gpioInitialise() == 79
    calls = [(12, 50000, 500000), (17, 50000, 0), (12, 50000, 1000001)]
    assert [pigpio.gpioHardwarePWM(*call) for call in calls] == [0, -95, -97]
    """)


def test_pigpio_does_not_start_on_a_pi_5(rig):
    rig(f"{PIGPIO}\n    assert pigpio.gpioInitialise() == -1", "--pi", "5")
