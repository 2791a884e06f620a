"""Runs a command against emulated instruments, and reports what became of the cell."""

import os
from collections.abc import Sequence

from controller.config.bench import Bench
from controller.config.cell import Cell
from controller.config.instruments import ROLES, address_variable
from controller.core.ports import Options
from controller.errors import InputError
from hil_rig.instruments.bench import BenchSummary, emulate
from hil_rig.virtual_pi.command import run_command
from hil_rig.virtual_pi.models import PiModel

_RELAY_MARGIN_S = 0.05


class InstrumentsSummary(BenchSummary):
    """What `rig --json` prints."""

    off_after_s: float | None  # from the command's end until no output reached the cell; else None
    exit_status: int  # the command's, or 128 plus the signal that killed it


def run_on_instruments(
    command: Sequence[str],
    bench: Bench,
    cell: Cell,
    options: Options,
    models: Sequence[str],
    serial: bool,
    pi_model: PiModel,
    leave_s: float,
) -> InstrumentsSummary:
    assert bench.instruments
    for role, instrument in bench.instruments.by_role.items():
        if instrument.address:
            raise InputError(
                f"The bench gives an address for its {role}, so the command would drive the real one.\n"
                f"Remove `instruments.{role}.address`, and set {address_variable(role)} for real runs."
            )
    # An address left in the environment could be that of a real instrument.
    real_addresses = [address_variable(role) for role in ROLES]
    environment = {name: value for name, value in os.environ.items() if name not in real_addresses}
    if bench.instruments.relay:
        leave_s = max(leave_s, bench.interlock.timeout_s + _RELAY_MARGIN_S)
    with emulate(bench, cell, options, models, serial=serial, pi_model=pi_model) as emulated:
        exit_status = run_command(command, environment | emulated.variables)
        ended_s = emulated.time_s
        emulated.close_links()
        emulated.leave_for(leave_s)
        return InstrumentsSummary(
            **emulated.summary(), off_after_s=emulated.off_after_s(ended_s), exit_status=exit_status
        )


def describe_end(summary: InstrumentsSummary) -> str:
    truth = summary["truth"]
    states = [f"the {role} is {'ON' if is_on else 'off'}" for role, is_on in summary["outputs_on"].items()]
    if summary["relay_closed"] is not None:
        states.append(f"the relay is {'CLOSED' if summary['relay_closed'] else 'open'}")
    overlap = " The supply and the load were on together." if summary["were_on_together"] else ""
    return (
        f"Emulated instruments: {', '.join(states)}, and the current is {summary['final_current_A']:z.3f} A. "
        f"The cell stayed between {truth['min_cell_voltage_V']:.3f} V and {truth['max_cell_voltage_V']:.3f} V."
        f"{overlap}"
    )
