"""Boots the guest, which has no network, no disk and no access to the host."""

import re
import subprocess
import threading
from pathlib import Path

from controller.errors import PicyclerError
from hil_rig.kernel.host import QEMU

# The guest's clock advances by 1 ns for each instruction, and skips idle time. A busy host cannot stall it.
_MACHINE = "-M virt -accel tcg -icount shift=0,sleep=off -cpu cortex-a72 -smp 1 -m 1536 -no-reboot"
_DEVICES = "-nic none -display none -monitor none -serial stdio"
_KERNEL_OPTIONS = "console=ttyAMA0 loglevel=3 panic=-1 oops=panic cryptomgr.notests"
_TIMEOUT_S = 1800
_LAST_LINE = re.compile(r"The guest's command ended with status (\d+)\.")


def run_in_guest(kernel: Path, initramfs: Path) -> tuple[int, str]:
    """Print the guest's console as it comes. Return its command's exit status, and that text."""
    qemu = [QEMU, *_MACHINE.split(), *_DEVICES.split(), "-append", _KERNEL_OPTIONS]
    console = _watch([*qemu, "-kernel", str(kernel), "-initrd", str(initramfs)])
    if not (last_line := _LAST_LINE.search(console)):
        raise PicyclerError(f"The guest crashed, or was stopped after {_TIMEOUT_S} s.\nIts console is above.")
    return int(last_line[1]), console


def _watch(qemu: list[str]) -> str:
    lines = []
    with subprocess.Popen(
        qemu, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True, errors="replace"
    ) as guest:
        assert guest.stdout
        timeout = threading.Timer(_TIMEOUT_S, guest.kill)
        timeout.start()
        try:
            for line in guest.stdout:
                print(line, end="", flush=True)
                lines.append(line)
        finally:
            timeout.cancel()
            guest.kill()
    return "".join(lines)
