"""Sets the virtual Pi up, runs a command on it, and says what became of the plant."""

import os
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from controller.common import machine
from controller.config.bench import Bench
from controller.config.cell import Cell
from controller.core import NS_PER_S, CData, ffi, lib, plain
from controller.core.ports import Options
from controller.errors import InputError, PicyclerError
from hil_rig.plant import plant_config
from hil_rig.virtual_pi.command import run_command
from hil_rig.virtual_pi.models import PiModel
from hil_rig.virtual_pi.tree import plant_tree
from hil_rig.virtual_pi.wiring import board_config

_PRIORITY = 85  # above the loop, as hardware waits for nobody
_STEP_NS = 20_000  # about a PWM period, which is how long a new duty waits
_FINE_STEPS = 2**30  # the chips quantise, so the plant must not
_DECAY_S = 0.05  # for the current to die away after the interlock has opened
_EXTREMES = ("max_cell_voltage_V", "min_cell_voltage_V", "max_abs_current_A", "max_temperature_degC")


def run_on_rig(
    command: Sequence[str], model: PiModel, bench: Bench, cell: Cell, options: Options
) -> dict[str, Any]:
    if bench.hardware is None:
        raise InputError(f"The bench {bench.name} has no `hardware`.\nAdd its wiring, or use --bench buck.")
    config = board_config(model, bench.hardware, options.inject)
    plant = _fine_plant(bench, cell, options)
    outcome = ffi.new("struct vpi_outcome *")
    with tempfile.TemporaryDirectory(prefix="picycler-rig-", dir=_temporary_folder()) as folder:
        root = Path(folder).resolve()
        config.root, config.cpu, config.priority = bytes(root), machine.default_cpu(), _PRIORITY
        plant_tree(root, model, bench.hardware, config.cpu)
        server = lib.vpi_start(config, plant)
        if not server:
            raise PicyclerError(f"Cannot start the virtual Pi in {root}: {os.strerror(ffi.errno)}.")
        try:
            exit_status = run_command(command, root)
        finally:
            lib.vpi_stop(server, round((bench.interlock.timeout_s + _DECAY_S) * NS_PER_S), outcome)
    return _summary(outcome, bench) | {"exit_status": exit_status}


def _temporary_folder() -> str:
    """One that suits a socket's address, which is short, and LD_PRELOAD, which splits at spaces and colons."""
    folder = os.path.realpath(tempfile.gettempdir())
    return folder if re.fullmatch(rb"[^\s:]{1,64}", os.fsencode(folder)) else "/tmp"


def _fine_plant(bench: Bench, cell: Cell, options: Options) -> CData:
    plant = plant_config(bench, cell, options.soc, options.seed)
    plant.period_ns, plant.buck.pwm_steps = _STEP_NS, _FINE_STEPS
    for sensor in plant.sensors:
        sensor.resolution = (sensor.high - sensor.low) / _FINE_STEPS
    return plant


def _summary(outcome: CData, bench: Bench) -> dict[str, Any]:
    truth, cells = outcome.truth, bench.cells
    went_off = outcome.was_on and truth.off_since_ns >= 0
    return {
        "truth": {name: getattr(truth, name) for name in _EXTREMES}
        | {"soc": [truth.cells[k].soc for k in range(cells)], "final_current_A": truth.current_A}
        | {"bled_Ah": [truth.cells[k].bled_As / 3600 for k in range(cells)]}
        | ({"relays": plain(truth.relays)} if bench.stage.is_linear else {}),
        "final_current_A": truth.current_A,
        "off_after_s": max(truth.off_since_ns - outcome.last_edge_ns, 0) / NS_PER_S if went_off else None,
    }
