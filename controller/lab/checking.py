"""Checks and rehearses a job when it is submitted, and makes its copy of the inputs.

It runs in a process of its own, so that neither a long rehearsal nor a hostile file slows the service.
"""

from __future__ import annotations

import json
import os
import pickle
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from controller.common.files import replace_file, sync
from controller.common.json_types import JsonObject
from controller.config.setup import Setup
from controller.core.ports import Options, as_starting_soc
from controller.errors import InputError, PicyclerError, ProtectionError
from controller.lab.job_folder import CELL_FILE, RECIPE_FILE
from controller.lab.lab_file import ChannelMode
from controller.lab.launcher import job_environment
from controller.parsing.document import canonical_key
from controller.parsing.units import format_duration
from controller.recipe.binding import GivenRecipe
from controller.recipe.files import read_file
from controller.recipe.loading import recipe_binder
from controller.runtime.fast import with_ideal_source
from controller.runtime.rehearsal import can_rehearse, rehearse

_REHEARSAL_S = 2.0  # for each of its two parts
_TIMEOUT_S = 120.0
_NICENESS = 10


@dataclass(frozen=True)
class Candidate:
    """A channel that the job may run on."""

    bench: str
    overrides: tuple[str, ...]
    mode: ChannelMode


@dataclass(frozen=True)
class Check:
    recipe: Path
    within: Path  # no include or profile may lie outside it
    parameters: dict[str, str]
    cell: JsonObject
    soc: list[float] | None
    candidates: list[Candidate]  # it must fit one of them
    inputs: Path  # a new folder, for the copy


@dataclass(frozen=True)
class Checked:
    recipe_name: str
    duration_s: float | None  # if the rehearsal was whole
    soc: list[float] | None  # at its end
    warnings: list[str]


def check_in_process(check: Check) -> Checked:
    command = [sys.executable, "-P", "-c", "from controller.lab.checking import main; main()"]
    try:
        done = subprocess.run(
            command,
            input=pickle.dumps(check),
            capture_output=True,
            timeout=_TIMEOUT_S,
            check=False,
            env=job_environment(),
        )
    except subprocess.TimeoutExpired:
        raise PicyclerError(f"The job could not be checked within {format_duration(_TIMEOUT_S)}.") from None
    if done.returncode:
        cause = (
            done.stderr.decode(errors="replace").strip().rpartition("\n")[2] or f"status {done.returncode}"
        )
        raise PicyclerError(f"The check of the job failed: {cause}")
    outcome: Checked | PicyclerError = pickle.loads(done.stdout)  # from our own child, through a pipe
    if isinstance(outcome, PicyclerError):
        raise outcome
    return outcome


def main() -> None:
    os.nice(_NICENESS)
    check: Check = pickle.load(sys.stdin.buffer)
    outcomes: list[Checked | PicyclerError] = []
    for candidate in check.candidates:
        try:
            outcomes.insert(0, _check_on(check, candidate))
            break
        except PicyclerError as error:
            kind = ProtectionError if isinstance(error, ProtectionError) else InputError
            outcomes.append(kind(str(error).replace(f"{check.within}/", "")))
    pickle.dump(outcomes[0], sys.stdout.buffer)


def _check_on(check: Check, candidate: Candidate) -> Checked:
    bind = recipe_binder(
        candidate.bench, check.cell, candidate.overrides, hardware=candidate.mode == "hardware"
    )
    document = read_file("recipes", check.recipe, str(check.recipe))
    parameters = {canonical_key(name): value for name, value in check.parameters.items()}
    setup = bind(GivenRecipe(document, check.recipe.parent, parameters, check.recipe, within=check.within))
    setup = with_ideal_source(setup) if candidate.mode == "fast" else setup
    soc = check.soc if check.soc and len(check.soc) in (1, setup.bench.cells) else None
    options = Options(as_starting_soc(soc) if soc else None)
    checked = Checked(setup.plan.name, None, None, list(setup.warnings))
    if can_rehearse(setup, options):
        rehearsal = rehearse(setup, options, _REHEARSAL_S)
        summary = rehearsal.summary
        if fault := summary["fault"]:
            raise ProtectionError(
                f"Not queued: the simulated rehearsal ended in `{fault['name']}`. {fault['message']}"
            )
        checked.warnings.extend(rehearsal.warnings)
        if rehearsal.complete:
            end_soc = summary["estimate"]["soc"] if "estimate" in summary else None
            checked = Checked(setup.plan.name, summary["duration_s"], end_soc, checked.warnings)

    copy_inputs(setup, check.cell, check.inputs)
    return checked


def copy_inputs(setup: Setup, cell: JsonObject, inputs: Path) -> None:
    (inputs / "profiles").mkdir(parents=True)
    for name, path in setup.profile_files.items():
        sync(shutil.copyfile(path, inputs / "profiles" / name))
    sync(inputs / "profiles")
    replace_file(inputs / RECIPE_FILE, json.dumps(setup.documents["recipe"], indent=2))
    replace_file(inputs / CELL_FILE, json.dumps(cell, indent=2))
