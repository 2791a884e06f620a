"""Makes the checks of `picycler run` before a script's run, and before each of its steps on hardware."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from controller.core.ports import Options
from controller.errors import InputError
from controller.recipe.loading import recipe_binder
from controller.records.status import Status
from controller.runtime.cell_count import check_cell_on_hardware, check_confirmed_count
from controller.runtime.rehearsal import BEFORE_HARDWARE_S, at_measured_temperature, can_rehearse, rehearse
from controller.script.bench import LiveBench
from controller.script.calls import Call, CallCompiler
from controller.script.run import ScriptRun

_SOC_MARGIN = 0.01  # an estimate may lie beyond empty or full, where a model's voltage runs away


def open_live_bench(
    bench: str | Path,
    cell: str | Path | None,
    overrides: Sequence[str],
    options: Options,
    out: Path | None,
    *,
    fast: bool,
    realtime: bool,
    hardware: bool,
    confirm_cells: int | None,
) -> LiveBench:
    ways = {"fast": fast, "realtime": realtime, "hardware": hardware}
    for name, value in ways.items():
        if value not in (True, False):  # the text "false" must not drive hardware
            raise InputError(f"`{name}` is {value!r}.\nGive True or False.")
    if len(chosen := [f"`{name}`" for name, value in ways.items() if value]) > 1:
        raise InputError(f"{' and '.join(chosen)} are different ways to run.\nGive one of them.")
    if hardware and (options.attached is not None or options.attached_cells is not None):
        raise InputError(
            "`attached` and `attached_cells` are for the simulated bench.\n"
            "On the virtual Pi, give `picycler rig` what is really attached."
        )
    if hardware and cell is None:
        raise InputError(
            "`hardware=True` needs `cell`: no default can know what is attached.\nName its file."
        )
    calls = CallCompiler(recipe_binder(bench, cell, overrides, hardware), fast=fast)
    try:
        check_confirmed_count(calls.setup, confirm_cells)
        if hardware:
            check_cell_on_hardware(calls.setup, options, confirm_cells)
        run = ScriptRun(
            calls, "hardware" if hardware else "realtime" if realtime else "simulated", options, out
        )
    except InputError as error:
        raise InputError(_with_argument_names(str(error))) from None
    is_rehearsed = hardware and can_rehearse(calls.setup, options)
    return LiveBench(calls, run, _Rehearsals(options).check if is_rehearsed else None)


def _with_argument_names(message: str) -> str:
    """These checks name the command's options."""
    for option, argument in (
        ("`--confirm-cells ", "`confirm_cells="),
        ("--confirm-cells", "`confirm_cells`"),
        ("--out", "`out`"),
        ("--soc", "`soc`"),
    ):
        message = message.replace(option, argument)
    return message


class _Rehearsals:
    """Like the later passes of a recipe's loop, steps that have passed before are not rehearsed again."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._passed: set[int] = set()

    def check(self, call: Call, now: Status | None) -> None:
        key = hash(json.dumps(call.setup.documents["recipe"]))
        if key in self._passed and not call.setup.profile_files:
            return
        options = self._options
        if now and now.soc and (now.step_count or not options.soc):
            options = replace(
                options, soc=tuple(min(max(soc, _SOC_MARGIN), 1 - _SOC_MARGIN) for soc in now.soc)
            )
        setup = at_measured_temperature(call.setup, now.temperature_degC) if now else call.setup
        if fault := rehearse(setup, options, BEFORE_HARDWARE_S).summary["fault"]:
            raise InputError(
                f"Not started: the simulated rehearsal of this step ended in `{fault['name']}`. {fault['message']}"
            )
        self._passed.add(key)
