"""Reads the board, the kernel and the cores of this computer."""

import os
import platform
import re
from pathlib import Path
from typing import TypedDict

SYSROOT_VARIABLE = "PICYCLER_SYSROOT"


def system_path(path: str) -> Path:
    """A path under /dev, /sys or /proc. With PICYCLER_SYSROOT set, the real ones are out of reach."""
    return Path(os.environ.get(SYSROOT_VARIABLE) or "/") / path.lstrip("/")


def read_system(path: str) -> str:
    """The file's text, or none if it cannot be read."""
    try:
        return system_path(path).read_text(errors="replace").strip("\0 \n")
    except OSError:
        return ""


def isolated_cpus() -> list[int]:
    ranges = re.findall(r"(\d+)(?:-(\d+))?", read_system("/sys/devices/system/cpu/isolated"))
    return [cpu for first, last in ranges for cpu in range(int(first), int(last or first) + 1)]


def default_cpu() -> int:
    return max(isolated_cpus() or os.sched_getaffinity(0))


def governor(cpu: int) -> str:
    return read_system(f"/sys/devices/system/cpu/cpu{cpu}/cpufreq/scaling_governor")


def is_preempt_rt() -> bool:
    """/sys/kernel/realtime is no guide: mainline kernels lack it."""
    return "PREEMPT_RT" in (read_system("/proc/sys/kernel/version") or platform.version())


class Machine(TypedDict):
    board: str
    virtual_machine: bool
    cores: int | None
    kernel: str
    preempt_rt: bool
    isolated_cpus: list[int]


def describe() -> Machine:
    cpu_info = read_system("/proc/cpuinfo")
    processor = re.search(r"(?m)^model name\s*: (.*)", cpu_info)
    return {
        "board": read_system("/proc/device-tree/model")
        or (processor[1] if processor else platform.machine()),
        "virtual_machine": " hypervisor" in cpu_info,
        "cores": os.cpu_count(),
        "kernel": read_system("/proc/sys/kernel/osrelease") or platform.release(),
        "preempt_rt": is_preempt_rt(),
        "isolated_cpus": isolated_cpus(),
    }
