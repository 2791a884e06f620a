"""On a Pi 5 each SPI transfer waits for an interrupt thread, so that thread is part of every tick."""

import re

from controller.common import machine
from controller.config.bench import Bench
from drivers.doctor import Finding
from drivers.pi.board import Board
from drivers.port import wiring_of

_NAME = "spi_interrupt"
_RP1_CONTROLLERS = {8: "1f00050000.spi", 7: "1f00050000.spi", 18: "1f00054000.spi", 4: "1f0005c000.spi"}
_HIGHEST_PRIORITY = 99
_RT_PRIORITY_FIELD = 37  # of /proc/PID/stat, counted from 0 after the command's name


def check_spi_interrupt(bench: Bench, board: Board) -> Finding:
    if board.generation < 5:
        return Finding(_NAME, "skip", "This Pi can poll short SPI transfers, with no interrupt.")
    controller = _RP1_CONTROLLERS[wiring_of(bench).adc.select]
    found = re.search(rf"(?m)^ *(\d+):.* {re.escape(controller)}$", machine.read_system("/proc/interrupts"))
    if not found:
        return Finding(_NAME, "skip", f"/proc/interrupts does not list {controller}.")
    irq, loop = int(found[1]), bench.loop
    cpu = machine.default_cpu() if loop.cpu is None else loop.cpu
    cores = machine.read_system(f"/proc/irq/{irq}/smp_affinity_list")
    priority, wanted_priority = _thread_priority(irq), min(loop.priority + 1, _HIGHEST_PRIORITY)

    commands = []
    if cores != str(cpu):
        commands.append(f"`echo {cpu} | sudo tee /proc/irq/{irq}/smp_affinity_list`")
    if priority is not None and priority < wanted_priority:
        commands.append(f"`sudo chrt --fifo --pid {wanted_priority} $(pgrep '^irq/{irq}-')`")
    detail = f"The ADC's interrupt {irq} runs on core {cores}"
    detail += "" if priority is None else f", at priority {priority}"
    if not commands:
        return Finding(_NAME, "ok", f"{detail}.")
    return Finding(
        _NAME,
        "warn",
        f"{detail}, so other work can delay each tick.",
        f"After each boot, run {' and '.join(commands)}.",
    )


def _thread_priority(irq: int) -> int | None:
    """None if the interrupt has no thread, as on a kernel without PREEMPT_RT."""
    for process in machine.system_path("/proc").glob("[0-9]*"):
        name, _, fields = machine.read_system(f"/proc/{process.name}/stat").rpartition(") ")
        if name.startswith(f"{process.name} (irq/{irq}-"):
            return int(fields.split()[_RT_PRIORITY_FIELD])
    return None
