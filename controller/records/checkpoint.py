"""The checkpoint: where the run stands, and the lines that are about to be appended to its logs.

It reaches the disk before those lines do. So after a crash the logs never run ahead of it, and whatever they
lack, a torn row included, can be restored from it.
"""

import json
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import Field, GetPydanticSchema, TypeAdapter, ValidationError
from pydantic_core import core_schema

from controller.common.files import replace_file
from controller.common.json_types import JsonObject
from controller.core.progress import Progress
from controller.errors import InputError
from controller.records.checkpoint_v1 import upgrade_state
from controller.records.layout import CHECKPOINT_FILE, CHECKPOINT_FORMAT

_CHECKSUM = ', "crc32": '  # the last key, of the bytes before it

# Its owner, an estimator or a back end, checks it when it is restored.
OwnState = Annotated[JsonObject, GetPydanticSchema(lambda *_: core_schema.dict_schema())]


@dataclass(frozen=True)
class LastReading:
    """How the run left the cell, so that `resume` can tell whether it is still the same one."""

    voltage_V: float
    current_A: float  # the last that was driven


@dataclass(frozen=True)
class ProtectionState:
    net_Ah: float
    filled_Ah: float  # since the cell was at its emptiest
    max_temperature_degC: float | None
    last_reading: LastReading | None
    small_cell_scale: Annotated[float, Field(gt=0, le=1)] = 1.0  # of the current


@dataclass(frozen=True)
class CellEstimateState:
    updated_s: float  # the test time of its last update
    charge_As: float  # through this cell, at that time
    estimator: OwnState
    health: OwnState | None = None


@dataclass(frozen=True)
class TrackerState:
    time_s: float
    age_s: float
    cells: tuple[CellEstimateState, ...]  # empty before the first update


@dataclass(frozen=True)
class BalancerState:
    bled_As: tuple[float, ...]
    bled_J: tuple[float, ...]
    switchings: tuple[int, ...]
    bleeding: tuple[bool, ...]


@dataclass(frozen=True)
class StandbyMonitorState:
    disconnected_at_V: float | None
    charger_stage: str


@dataclass(frozen=True)
class SupervisorState:
    progress: Progress
    retries_left: int
    protection: ProtectionState
    tracker: TrackerState | None
    balancer: BalancerState | None
    standby: StandbyMonitorState | None
    program: OwnState | None = None  # the place and the variables of a recipe that decides


@dataclass(frozen=True)
class SavedRun:
    unix_time_s: float
    fault_message: str | None
    backend: OwnState
    supervisor: SupervisorState | None  # None until the first tick


class LogTail(NamedTuple):
    offset: int  # the log's size in bytes when the checkpoint was written
    text: str  # what is appended there


@dataclass(frozen=True)
class Checkpoint:
    state: SavedRun
    tails: dict[str, LogTail]  # by the name of the log's file


def write_checkpoint(folder: Path, checkpoint: Checkpoint) -> None:
    body = json.dumps({"format": CHECKPOINT_FORMAT, **vars(checkpoint)}, default=vars).removesuffix("}")
    replace_file(folder / CHECKPOINT_FILE, f"{body}{_CHECKSUM}{zlib.crc32(body.encode())}}}")


def read_checkpoint(folder: Path) -> Checkpoint:
    """Of this format or an earlier one."""
    path = folder / CHECKPOINT_FILE
    try:
        stored = json.loads(text := path.read_bytes())
        if (version := stored["format"]) not in (1, CHECKPOINT_FORMAT):
            raise InputError(f"{path} has format {version}.\nUpgrade picycler.")
        # The earliest checkpoints of format 1 had no checksum.
        has_checksum = version > 1 or stored.keys() != {"format", "state", "tails"}
        if has_checksum and stored.get("crc32") != zlib.crc32(text.rpartition(_CHECKSUM.encode())[0]):
            raise ValueError("its checksum does not fit")
        state = upgrade_state(stored["state"]) if version == 1 else stored["state"]
        return TypeAdapter(Checkpoint).validate_python({"state": state, "tails": stored["tails"]})
    except ValidationError as error:
        first = error.errors()[0]
        cause = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        cause = str(error)
    raise InputError(f"{path} is missing or damaged ({cause}), so the run cannot be resumed.")
