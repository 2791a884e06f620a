"""Runs a command on a rig, and preloads the virtual Pi's library into it."""

import os
import signal
import subprocess
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from types import FrameType

from controller.common.machine import SYSROOT_VARIABLE
from controller.config.instruments import RIG_VARIABLE
from controller.errors import InputError, PicyclerError

_FORWARDED = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_SIGNAL_STATUS_BASE = 128


def run_command(command: Sequence[str], environment: Mapping[str, str]) -> int:
    """Run the command, and return its exit status as a shell would."""
    child: subprocess.Popen[bytes] | None = None
    pending_signals: list[int] = []

    def forward(number: int, _: FrameType | None) -> None:
        if child is None:
            pending_signals.append(number)
        else:
            child.send_signal(number)
            child.send_signal(signal.SIGCONT)  # a stopped command could not act on it

    # A signal that is ignored, as under nohup, stays ignored for the command too.
    handled = [number for number in _FORWARDED if signal.getsignal(number) != signal.SIG_IGN]
    previous_handlers = {number: signal.signal(number, forward) for number in handled}
    try:
        try:
            child = subprocess.Popen(command, env={**environment, RIG_VARIABLE: "1"})
        except OSError as error:
            raise InputError(f"Cannot run `{command[0]}`: {error.strerror}.") from None
        for number in pending_signals:
            child.send_signal(number)
        status = child.wait()
    finally:
        for number, handler in previous_handlers.items():
            signal.signal(number, handler)
    return status if status >= 0 else _SIGNAL_STATUS_BASE - status


def pi_variables(root: Path) -> dict[str, str]:
    """The environment variables that put a command on the virtual Pi in `root`. Call it once."""
    library = find_spec("hil_rig.virtual_pi._preload")
    if not library or not library.origin:
        raise PicyclerError("The virtual Pi's library was not built.\nInstall picycler again.")
    link = root / "preload.so"  # LD_PRELOAD cannot hold a path with a space in it
    link.symlink_to(library.origin)
    return {
        SYSROOT_VARIABLE: str(root),
        "PICYCLER_RIG_ROOT": str(root),
        "LD_PRELOAD": f"{link} {os.environ.get('LD_PRELOAD', '')}".strip(),
        # A virtual calibration must not be saved among real ones.
        "XDG_CONFIG_HOME": os.environ.get("XDG_CONFIG_HOME") or str(root / "config"),
    }
