"""How the kernel's devices answer. The same functions run on the real kernel and on the virtual Pi."""

import errno
import os
from contextlib import closing

import spidev

from controller.core import ffi, lib
from drivers.pi.board import find_board

# In this order, from a channel that was never exported.
PWM_WRITES = [
    ("export", 0, None),
    ("export", 0, "EBUSY"),
    ("export", 2, "ENODEV"),
    ("pwm0/enable", 1, "EINVAL"),  # it has no period
    ("pwm0/duty_cycle", 0, None),
    ("pwm0/period", 20_000, None),
    ("pwm0/duty_cycle", 20_001, None),  # a disabled channel takes any duty
    ("pwm0/enable", 1, "EINVAL"),
    ("pwm0/duty_cycle", 5_000, None),
    ("pwm0/enable", 2, "EINVAL"),
    ("pwm0/enable", 1, None),
    ("pwm0/duty_cycle", 20_001, "EINVAL"),
    ("pwm0/duty_cycle", -1, "EINVAL"),
    ("pwm0/duty_cycle", "1.5", "EINVAL"),
    ("pwm0/period", 4_000, "EINVAL"),
    ("pwm0/period", 0, "EINVAL"),
    ("pwm0/polarity", "upside", "EINVAL"),
    ("pwm0/polarity", "inversed", None),
    ("pwm0/duty_cycle", 20_000, None),
    ("pwm0/enable", 0, None),
    ("pwm0/period", 0, None),
    ("unexport", 0, None),
    ("unexport", 0, "ENODEV"),
]


def failure(action, *arguments) -> str | None:
    try:
        action(*arguments)
    except OSError as error:
        return errno.errorcode[error.errno]
    return None


def sysfs_pwm() -> None:
    chip = find_board().pwm_chip(12)
    for name, value, expected in PWM_WRITES:
        found = failure((chip / name).write_text, str(value))
        assert found == expected, (name, value, found)


def gpio_lines() -> None:
    chip, descriptor = bytes(find_board().gpio_chip()), ffi.new("int *")
    assert lib.gpio_claim(descriptor, chip, [5, 5], 2) == errno.EBUSY
    assert lib.gpio_claim(descriptor, chip, [5, 63], 2) == errno.EINVAL
    assert lib.gpio_claim(descriptor, chip, [5], 0) == errno.EINVAL
    assert lib.gpio_claim_input(descriptor, chip, 5) == 0  # the refused requests have kept nothing
    held = descriptor[0]
    assert lib.gpio_set(held, 1, 1) == errno.EPERM
    assert lib.gpio_claim(descriptor, chip, [6, 5], 2) == errno.EBUSY
    os.close(held)
    assert lib.gpio_claim(descriptor, chip, [6, 5], 2) == 0
    assert lib.gpio_set(descriptor[0], 0, 0) == errno.EINVAL
    os.close(descriptor[0])


def spidev_settings() -> None:
    with closing(spidev.SpiDev()) as first, closing(spidev.SpiDev()) as second:
        first.open(0, 0)
        first.mode, first.max_speed_hz = 1, 2_000_000
        second.open(0, 0)
        assert (second.mode, second.max_speed_hz, second.bits_per_word) == (1, 2_000_000, 8)
        assert failure(setattr, first, "max_speed_hz", 0) == "EINVAL"
        assert failure(setattr, first, "lsbfirst", True) == "EINVAL"
        assert failure(os.write, first.fileno(), bytes(4097)) == "EMSGSIZE"
    with closing(spidev.SpiDev()) as later:
        later.open(0, 0)
        assert later.mode == 1


RULES = [sysfs_pwm, gpio_lines, spidev_settings]

if __name__ == "__main__":
    for rules in RULES:
        rules()
