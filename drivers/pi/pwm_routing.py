"""Which pins the device tree gives to a PWM block. An enabled block switches even if no pin shows it."""

import struct
from pathlib import Path

from controller.common import machine
from controller.config.pi_setup import PWM_FUNCTIONS


def routed_pins(chip: Path) -> set[int] | None:
    """None if the chip has no node in the device tree."""
    node = (chip / "device").resolve() / "of_node"
    if not node.is_dir():
        return None
    groups = _numbers(node / "pinctrl-0")
    return {
        pin
        for handle in machine.system_path("/proc/device-tree").rglob("phandle")
        if any(number in groups for number in _numbers(handle))
        for pin in _pwm_pins(handle.parent)
    }


def _pwm_pins(group: Path) -> list[int]:
    """A pin group is written with Broadcom's numbers, or with the generic binding's names."""
    is_named_pwm = any(name.startswith("pwm0") for name in _names(group / "function"))
    pins, functions = _numbers(group / "brcm,pins"), _numbers(group / "brcm,function")
    if functions:
        each = functions * len(pins) if len(functions) == 1 else functions
        return [pin for pin, function in zip(pins, each, strict=False) if PWM_FUNCTIONS.get(pin) == function]
    numbers = (name.removeprefix("gpio") for name in _names(group / "pins"))
    return [*pins, *(int(number) for number in numbers if number.isdigit())] if is_named_pwm else []


def _numbers(path: Path) -> tuple[int, ...]:
    data = _read(path)
    return struct.unpack_from(f">{len(data) // 4}I", data)


def _names(path: Path) -> list[str]:
    return _read(path).decode(errors="replace").split("\0")


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""
