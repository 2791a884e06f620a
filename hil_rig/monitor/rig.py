"""Runs a command on a virtual Pi that is wired as a monitor, and reports what its pins and its display did."""

import os
import threading
from collections.abc import Sequence
from typing import TypedDict

from controller.config.bench import Bench
from controller.config.cell import Cell
from controller.config.monitor import I2C_BUS
from controller.core import NS_PER_S, CData
from controller.core.ports import Options
from controller.errors import InputError
from controller.records.summary import Truth
from hil_rig.monitor.circuit import MonitorCircuit, PinChange, Shown
from hil_rig.virtual_pi.command import pi_variables, run_command
from hil_rig.virtual_pi.models import PiModel
from hil_rig.virtual_pi.native import ffi, lib
from hil_rig.virtual_pi.rig import serve_pi
from hil_rig.virtual_pi.tree import write_thermometer_tree
from hil_rig.virtual_pi.wiring import monitor_board_config

_STEP_S = 0.02


class MonitorSummary(TypedDict):
    """What `rig --json` prints. Times count from the moment at which the relay first closed."""

    truth: Truth  # the true state of the simulated battery
    relay_closed: bool  # whether the load's relay was closed at the end
    alarm: bool  # whether the alarm pin was high at the end
    pin_changes: list[PinChange]  # each change of the relay's pin and the alarm pin
    display: list[str] | None  # the display's rows at the end, or None without a display
    displayed: list[Shown]  # each page that the display showed
    exit_status: int  # the command's exit status


def run_on_monitor(
    command: Sequence[str], model: PiModel, bench: Bench, cell: Cell, options: Options
) -> MonitorSummary:
    if not (wiring := bench.monitor and bench.monitor.wiring):
        raise InputError(f"The bench {bench.name} has no `monitor.wiring`.\nAdd it, or use --bench monitor.")
    circuit, lock, ended = MonitorCircuit(bench, wiring, cell, options), threading.Lock(), threading.Event()

    def now_s() -> float:
        return float(lib.vpi_read_pins(server).now_ns / NS_PER_S)

    def i2c_message(address: int, is_read: bool, data: CData, size: int) -> bool:
        with lock:
            if (chip := circuit.i2c_chip(address)) and is_read:
                ffi.memmove(data, chip.read(size, now_s()), size)
            elif chip:
                chip.write(bytes(ffi.buffer(data, size)), now_s())
        return chip is not None

    def set_spi_pin(select: int, channel: int, pin_V: float) -> None:
        lib.vpi_set_analogue(server, wiring.spi_selects.index(select), channel, pin_V)

    def advance() -> None:
        with lock:
            circuit.advance(now_s(), lib.vpi_read_pins(server).high_pins, set_spi_pin)
            lib.vpi_ground_pins(server, circuit.grounded_pins())
            lib.vpi_set_probe(server, circuit.cell.probe_degC)

    def keep_advancing() -> None:
        while not ended.wait(_STEP_S):
            advance()

    config = monitor_board_config(model, wiring)
    config.i2c_message = _kept_alive = ffi.callback("bool(int32_t, bool, uint8_t *, int32_t)", i2c_message)
    with serve_pi(config, ffi.NULL, ffi.new("struct vpi_outcome *"), run_on_s=0) as (server, root):
        write_thermometer_tree(root, model, wiring.temperature, config.cpu)
        for device in (f"/dev/i2c-{I2C_BUS}", *map(model.spi_path, wiring.spi_selects)):
            (root / device.lstrip("/")).touch()
        advance()
        thread = threading.Thread(target=keep_advancing, name="circuit")
        thread.start()
        try:
            exit_status = run_command(command, os.environ | pi_variables(root))
        finally:
            ended.set()
            thread.join()
        advance()
    return MonitorSummary(
        truth=circuit.cell.truth(),
        relay_closed=circuit.levels["relay"],
        alarm=circuit.levels["alarm"],
        pin_changes=list(circuit.changes),
        display=circuit.display.text() if circuit.display else None,
        displayed=list(circuit.shown),
        exit_status=exit_status,
    )


def describe_monitor(summary: MonitorSummary) -> str:
    relay, alarm = "CLOSED" if summary["relay_closed"] else "open", "ON" if summary["alarm"] else "off"
    rows = " / ".join(filter(None, summary["display"] or ()))
    shown = f" The display shows: {rows}" if rows else ""
    return f"Virtual Pi: the load's relay is {relay}, and the alarm is {alarm}.{shown}"
