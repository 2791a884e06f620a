"""Checks of the kernel and of this process's permissions. They change no setting."""

import ctypes
import getpass
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

from controller.common import machine
from controller.config import pi_setup
from controller.config.bench import Bench, LoopSettings
from controller.config.stall_limits import stall_warnings
from controller.core.realtime import RIGHTS
from drivers.doctor import Finding
from drivers.pi.board import Board

_MCL_CURRENT, _MCL_ONFAULT = 1, 4


def check_system(loop: LoopSettings) -> Iterator[Finding]:
    cpu = machine.default_cpu() if loop.cpu is None else loop.cpu
    yield _kernel()
    probes: dict[str, Callable[[], None]] = {
        "priority": lambda: _take_priority(loop.priority),
        "memory": _lock_memory,
        "cpu": lambda: os.sched_setaffinity(0, {cpu}),
        "cpu_latency": _open_latency_request,
    }
    for name, probe in probes.items():
        yield _check_permission(name, probe, loop.needs_realtime_rights)
    yield _isolation(cpu)
    yield _governor(cpu)


def check_persistence(board: Board) -> Finding:
    name, driver = "persist_gpio_outputs", pi_setup.SOCS[board.generation].pinctrl_module
    value = machine.read_system(f"/sys/module/{driver}/parameters/{name}")
    if not value:
        return Finding(
            name, "skip", "This kernel has no such setting; expect pins to keep their level after a crash."
        )
    if value in ("N", "0"):
        return Finding(name, "ok", "Pins are released when their process dies.")
    fix = _add_to_cmdline(pi_setup.release_pins_word(board.generation))
    return Finding(name, "warn", "Pins stay driven after a crash.", fix)


def check_stall_limits(bench: Bench) -> Finding:
    stall_ms, timeout_ms = bench.loop.max_stall_s * 1e3, bench.interlock.timeout_s * 1e3
    detail = f"A stall of {stall_ms:g} ms trips a run, and the interlock is assumed to open after {timeout_ms:g} ms."
    warnings = stall_warnings(bench, hardware=True)
    return Finding("interlock", "warn" if warnings else "ok", detail, "\n".join(warnings))


def _kernel() -> Finding:
    release = machine.describe()["kernel"]
    if machine.is_preempt_rt():
        return Finding("kernel", "ok", f"{release}, with PREEMPT_RT.")
    return Finding(
        "kernel",
        "warn",
        f"{release} lacks PREEMPT_RT, so ticks may be late.",
        f"On a Pi, run `sudo apt install linux-image-rpi-v8-rt`, add `{pi_setup.KERNEL_LINE}` to "
        f"{pi_setup.CONFIG_TXT}, and reboot.",
    )


def _check_permission(name: str, probe: Callable[[], None], is_required: bool) -> Finding:
    what, fix = RIGHTS[name]
    try:
        with ThreadPoolExecutor(1) as pool:  # priority and affinity end with this thread
            pool.submit(probe).result()
    except OSError as error:
        detail = f"{what} is refused: {error.strerror}."
        return Finding(name, "fail" if is_required else "warn", detail, fix.replace("USER", _user()))
    return Finding(name, "ok", f"{what} is granted.")


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "USER"


def _take_priority(priority: int) -> None:
    if priority:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))


def _lock_memory() -> None:
    libc = ctypes.CDLL(None, use_errno=True)
    if libc.mlockall(_MCL_CURRENT | _MCL_ONFAULT):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    libc.munlockall()


def _open_latency_request() -> None:
    if (path := machine.system_path("/dev/cpu_dma_latency")).exists():
        os.close(os.open(path, os.O_WRONLY))


def _isolation(cpu: int) -> Finding:
    if cpu in machine.isolated_cpus():
        return Finding("isolation", "ok", f"Core {cpu} is isolated.")
    cores = range(os.cpu_count() or 1)
    fix = (
        _add_to_cmdline(pi_setup.isolation_words(cpu, cores))
        if len(cores) > 1
        else "Use a Pi with four cores."
    )
    return Finding("isolation", "warn", f"The loop shares core {cpu} with other work.", fix)


def _governor(cpu: int) -> Finding:
    governor = machine.governor(cpu)
    if not governor:
        return Finding("governor", "skip", f"Core {cpu} has no frequency scaling.")
    if governor == "performance":
        return Finding("governor", "ok", f"Core {cpu} uses `performance`.")
    return Finding(
        "governor",
        "warn",
        f"Core {cpu} uses `{governor}`, so its clock and the SPI clock vary.",
        f"After each boot, run `echo performance | sudo tee "
        f"/sys/devices/system/cpu/cpu{cpu}/cpufreq/scaling_governor`.",
    )


def _add_to_cmdline(words: str) -> str:
    return f"Add `{words}` to the one line of {pi_setup.CMDLINE_TXT}, and reboot."
