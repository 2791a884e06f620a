"""Sets the virtual Pi up, runs a command on it, and reports the plant's final state."""

import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypedDict

from controller.common import machine
from controller.config.bench import Bench
from controller.config.cell import Cell
from controller.config.stall_limits import with_hardware_defaults
from controller.core import NS_PER_S, CData, nanoseconds
from controller.core.ports import Options
from controller.errors import InputError, PicyclerError
from controller.records.summary import Truth
from hil_rig.plant import plant_config
from hil_rig.stage_models import stage_model
from hil_rig.state import PlantState
from hil_rig.truth import bled_Ah, common_truth, linear_load_truth, output_switch_truth, relay_wear
from hil_rig.virtual_pi.command import pi_variables, run_command
from hil_rig.virtual_pi.models import PiModel
from hil_rig.virtual_pi.native import ffi, lib
from hil_rig.virtual_pi.sensor_errors import parse_errors
from hil_rig.virtual_pi.tree import write_tree
from hil_rig.virtual_pi.wiring import board_config, wire_gates

_PRIORITY = 85  # above the loop's priority, because real hardware does not wait for the loop
_STEP_NS = 20_000  # about a PWM period, which is how long a new duty waits
_FINE_STEPS = 2**30  # the chips quantise, so the plant must not
_DECAY_S = 0.05  # for the current to die away after the interlock has opened


class RigSummary(TypedDict):
    """What `rig --json` prints."""

    truth: Truth  # as in run.json
    final_current_A: float  # the cell's current at the end
    off_after_s: float | None  # from the last heartbeat edge until the gates were off; None if never on
    exit_status: int  # the command's, or 128 plus the signal that killed it
    traffic: dict[str, int]  # the loop's `adc_transfers`, `adc_bytes`, `duty_writes` and `pin_writes`


def run_on_rig(
    command: Sequence[str],
    model: PiModel,
    bench: Bench,
    cell: Cell,
    options: Options,
    errors: Sequence[str] = (),
) -> RigSummary:
    if bench.hardware is None:
        raise InputError(f"The bench {bench.name} has no `hardware`.\nAdd its wiring, or use --bench buck.")
    config = board_config(model, bench.hardware, options.inject, parse_errors(errors))
    wire_gates(config, bench.stage, bench.hardware)
    config.spin_ns = nanoseconds(bench.loop.spin_s or 0.0)
    real_bench = with_hardware_defaults(bench)
    plant = _unquantised_plant(real_bench, cell, options)
    outcome = ffi.new("struct vpi_outcome *")
    with serve_pi(config, plant, outcome, real_bench.interlock.timeout_s + _DECAY_S) as (_, root):
        write_tree(root, model, bench.hardware, config.cpu)
        exit_status = run_command(command, os.environ | pi_variables(root))
    return _summary(outcome, bench, exit_status)


@contextmanager
def serve_pi(config: CData, plant: CData, outcome: CData, run_on_s: float) -> Iterator[tuple[CData, Path]]:
    """Give the running server and its empty private tree. It runs on for `run_on_s`, and then fills `outcome`."""
    with tempfile.TemporaryDirectory(prefix="picycler-rig-", dir=temporary_folder()) as folder:
        root = Path(folder).resolve()
        config.root, config.cpu, config.priority = bytes(root), machine.default_cpu(), _PRIORITY
        (root / "run").mkdir()  # for the socket and the clock
        server = lib.vpi_start(config, plant)
        if not server:
            raise PicyclerError(f"Cannot start the virtual Pi in {root}: {os.strerror(ffi.errno)}.")
        try:
            yield server, root
        finally:
            lib.vpi_stop(server, nanoseconds(run_on_s), outcome)


def temporary_folder() -> str:
    """A folder with a path short enough for a socket, and no space or colon, at which LD_PRELOAD splits."""
    folder = os.path.realpath(tempfile.gettempdir())
    return folder if re.fullmatch(rb"[^\s:]{1,64}", os.fsencode(folder)) else "/tmp"


def _unquantised_plant(bench: Bench, cell: Cell, options: Options) -> CData:
    plant = plant_config(bench, cell, options.soc, options.seed)
    plant.period_ns, plant.buck.pwm_steps = _STEP_NS, _FINE_STEPS
    for sensor in plant.sensors:
        sensor.resolution = (sensor.high - sensor.low) / _FINE_STEPS
    return plant


def _summary(outcome: CData, bench: Bench, exit_status: int) -> RigSummary:
    truth = outcome.truth
    state = PlantState.from_plant(truth, bench.cells)
    figures = common_truth(state, truth.current_A)
    figures["bled_Ah"] = bled_Ah(state)
    if bench.stage.has_output_switch:
        figures |= output_switch_truth(truth)
    if stage_model(bench.stage).has_reversing_relays:
        figures["relays"] = relay_wear(truth)
    if bench.discharger and bench.discharger.kind.has_legs:
        figures |= linear_load_truth(truth, bench.discharger.legs)
    went_off = outcome.was_on and truth.off_since_ns >= 0
    return RigSummary(
        truth=figures,
        final_current_A=truth.current_A,
        off_after_s=max(truth.off_since_ns - outcome.last_edge_ns, 0) / NS_PER_S if went_off else None,
        exit_status=exit_status,
        traffic={name: getattr(outcome.traffic, name) for name in dir(outcome.traffic)},
    )
