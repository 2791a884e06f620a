"""Finds the runs under the served folder, and reads the state of each."""

import os
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from urllib.parse import quote, unquote_to_bytes

from controller.errors import InputError
from controller.records.folder import is_live
from controller.records.health import CellHealth
from controller.records.layout import CHECKPOINT_FILE, SUMMARY_FILE
from controller.records.reader import read_run
from controller.records.wording import output_state

STALE_S = 5.0  # a run writes twice a second
DAMAGE_ERRORS = (
    LookupError,
    TypeError,
    ValueError,
    AttributeError,
    ArithmeticError,
)  # what an edited file raises


class Runs:
    """The folder itself if it is a run, or else the runs directly in it. A key is a quoted folder name."""

    def __init__(self, root: Path) -> None:
        self.root = root.resolve()

    def find(self, key: str) -> Path | None:
        name = os.fsdecode(unquote_to_bytes(key))
        if "/" in name or name in (".", ".."):
            return None
        with suppress(OSError, ValueError, RuntimeError):
            folder = self.root / name
            if (folder / SUMMARY_FILE).exists() and self._is_inside(folder):
                with os.scandir(folder) as entries:
                    if all(map(self._is_plain, entries)):
                        return folder
        return None

    def every(self) -> dict[str, Path]:
        try:
            keys = [quote(os.fsencode(path.name)) for path in self.root.iterdir()]
        except OSError as error:
            raise InputError(f"Cannot read {self.root}: {error.strerror}.") from None
        return {key: folder for key in keys if (folder := self.find(key))}

    def _is_plain(self, entry: os.DirEntry[str]) -> bool:
        """Refuses a link that leads outside the served folder, and a pipe, which would block its reader."""
        if entry.is_symlink() and not self._is_inside(Path(entry.path)):
            return False
        return entry.is_file() or entry.is_dir()

    def _is_inside(self, path: Path) -> bool:
        return path.resolve().is_relative_to(self.root)


@dataclass(frozen=True)
class RunFacts:
    """The few values of run.json that the page shows. The whole file may be megabytes long."""

    status: str = ""
    mode: str = ""
    started: str = ""
    recipe: str = ""
    cell: str = ""
    bench: str = ""
    board: str = ""
    paused: bool = False
    fault: str = ""  # its message
    output_state: str = ""
    is_script: bool = False  # so it cannot be resumed
    health: tuple[CellHealth, ...] = ()


@dataclass(frozen=True)
class RunState:
    """`state` is running, paused, retrying, stale, died, completed, stopped, tripped or unreadable."""

    folder: Path
    state: str
    facts: RunFacts = RunFacts()
    age_s: float = 0.0  # since its last write
    problem: str = ""  # why the run is unreadable


def read_state(folder: Path) -> RunState:
    try:
        # The lock is checked before and after reading, so that a run which starts or ends now does not seem dead.
        was_live = is_live(folder)
        stat = (folder / SUMMARY_FILE).stat()
        facts = _facts(folder, (stat.st_ino, stat.st_mtime_ns, stat.st_size))
        live = was_live or is_live(folder)
    except InputError as error:
        return RunState(folder, "unreadable", problem=str(error))
    except OSError as error:
        return RunState(folder, "unreadable", problem=f"Cannot read {folder}: {error.strerror}.")
    except DAMAGE_ERRORS:
        return RunState(folder, "unreadable", problem=f"{folder / SUMMARY_FILE} is damaged.")
    written_s = stat.st_mtime
    with suppress(OSError):
        written_s = max(written_s, (folder / CHECKPOINT_FILE).stat().st_mtime)
    age_s = max(time.time() - written_s, 0.0)
    return RunState(folder, _state(facts, live, age_s), facts, age_s)


def _state(facts: RunFacts, live: bool, age_s: float) -> str:
    if facts.status != "running":
        return facts.status if facts.status in ("completed", "stopped", "tripped") else "died"
    if not live:
        return "died"
    if age_s > STALE_S:
        return "stale"
    return "retrying" if facts.fault else "paused" if facts.paused else "running"


@lru_cache(4096)
def _facts(folder: Path, version: tuple[int, ...]) -> RunFacts:
    """`version` is only part of the cache's key, so that a changed file is read again."""
    summary = read_run(folder).summary
    return RunFacts(
        status=str(summary["status"]),
        mode=str(summary["mode"]),
        started=str(summary["started"]),
        recipe=str(summary["recipe"].get("name") or ""),
        cell=str(summary["cell"].get("name") or ""),
        bench=str(summary["bench"].get("name") or ""),
        board=str(summary.get("board", "")),
        paused=bool(summary.get("paused")),
        fault=str(summary["fault"]["message"]) if summary["fault"] else "",
        output_state=str(output_state(summary)),
        is_script=bool(summary.get("script")),
        health=tuple(summary.get("health", ())),
    )
