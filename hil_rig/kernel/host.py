"""The programs that this computer must have, and how they are run."""

import shutil
import subprocess
from pathlib import Path

from controller.errors import PicyclerError

COMPILER = "aarch64-linux-gnu-gcc"
QEMU = "qemu-system-aarch64"
_DEBIAN_PACKAGES = {
    QEMU: "qemu-system-arm",
    COMPILER: "gcc-aarch64-linux-gnu libc6-dev-arm64-cross",
    "make": "make",
}


def require_tools() -> None:
    if not shutil.which("apt-get"):
        raise PicyclerError(
            "The kernel and its Python are Debian's packages, and this computer has no apt.\n"
            "Run this on Debian 12 or newer, or in a container of it."
        )
    if missing := [program for program in _DEBIAN_PACKAGES if not shutil.which(program)]:
        packages = " ".join(_DEBIAN_PACKAGES[program] for program in missing)
        raise PicyclerError(
            f"Not installed: {', '.join(missing)}.\nRun `sudo apt install --no-install-recommends {packages}`."
        )


def run(*command: str | Path, folder: Path | None = None) -> str:
    """Return what the command prints. If it fails, the error holds all its output."""
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise PicyclerError(f"`{' '.join(map(str, command))}` failed:\n{done.stdout}{done.stderr}".strip())
    return done.stdout
