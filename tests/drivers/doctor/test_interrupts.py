"""The SPI interrupt of a Pi 5, as /proc shows it."""

from pathlib import Path

import pytest

from controller.recipe.loading import load_bench
from drivers.doctor.interrupts import check_spi_interrupt
from drivers.pi.board import Board

INTERRUPTS = """\
           CPU0       CPU1       CPU2       CPU3
106:       4711          0          0          0  rp1_irq_chip   6 Level     eth0
119:        815          0          0          0  rp1_irq_chip  19 Level     1f00050000.spi
"""


@pytest.mark.parametrize(
    ("cores", "priority", "status", "commands"),
    [
        ("0-2", 50, "warn", ["echo 3 | sudo tee /proc/irq/119/", "chrt --fifo --pid 81"]),
        ("3", 50, "warn", ["chrt --fifo --pid 81"]),
        ("0-2", None, "warn", ["echo 3"]),
        ("3", 81, "ok", []),
    ],
)
def test_core_and_priority_get_their_commands(tmp_path, monkeypatch, cores, priority, status, commands):
    files = {"interrupts": INTERRUPTS, "irq/119/smp_affinity_list": cores}
    if priority:
        fields = [
            "300",
            "(irq/119-1f00050000.spi)",
            *Path("/proc/self/stat").read_text().split(") ")[-1].split(),
        ]
        fields[40 - 1] = str(priority)  # rt_priority, by its number in proc(5)
        files["300/stat"] = " ".join(fields)
    for name, text in files.items():
        (tmp_path / "proc" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "proc" / name).write_text(text)
    monkeypatch.setenv("PICYCLER_SYSROOT", str(tmp_path))

    finding = check_spi_interrupt(load_bench("buck", ["loop.cpu=3"]), Board("Pi 5", 5))
    assert (finding.status, finding.fix.count("sudo")) == (status, len(commands))
    assert all(command in finding.fix for command in commands)
