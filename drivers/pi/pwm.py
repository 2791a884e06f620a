"""Starts a channel of the kernel's PWM, whatever state a crash left it in."""

import os
import time
from pathlib import Path

from drivers.pi.board import Board, HardwareError, no_access

_UDEV_TIMEOUT_S = 1.0  # udev grants access a moment after the export


def start_channel(board: Board, pin: int, frequency_Hz: int) -> Path:
    """Leaves the channel running at duty 0, and returns its `duty_cycle` file. The stage must be disabled."""
    chip, number = board.pwm_chip(pin), board.pwm_channel(pin)
    channel = chip / f"pwm{number}"
    try:
        if not channel.exists():
            _write(chip / "export", number)
        _await_access(channel / "duty_cycle")
        # A running channel refuses a period below its duty, so a duty that was left behind is cleared first.
        # A disabled channel may accept any duty, so it is enabled last. A new channel has duty 0 and period 0,
        # and older kernels refuse every write to it until it has a period.
        if int((channel / "duty_cycle").read_text()):
            _write(channel / "duty_cycle", 0)
        _write(channel / "period", 10**9 // frequency_Hz)
        if (channel / "polarity").read_text().strip() != "normal":
            _write(channel / "enable", 0)
            _write(channel / "polarity", "normal")
        _write(channel / "enable", 1)
    except PermissionError as error:
        raise no_access(error, "gpio") from None
    except OSError as error:
        raise HardwareError(
            f"The PWM on GPIO {pin} cannot be started: {error.strerror}.",
            "Check `stage.pwm.frequency`, and that analogue audio is off: `dtparam=audio=off`.",
        ) from None
    return channel / "duty_cycle"


def _write(path: Path, value: int | str) -> None:
    with path.open("wb", buffering=0) as file:
        file.write(str(value).encode())


def _await_access(path: Path) -> None:
    deadline_s = time.monotonic() + _UDEV_TIMEOUT_S
    while True:
        try:
            os.close(os.open(path, os.O_WRONLY))
            return
        except (FileNotFoundError, PermissionError):
            if time.monotonic() > deadline_s:
                raise
            time.sleep(0.01)
