"""Finds the runs under the served folder, and tells how each one stands."""

import os
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote_to_bytes

from controller.errors import InputError
from controller.records.folder import is_live
from controller.records.layout import CHECKPOINT_FILE, SUMMARY_FILE
from controller.records.reader import read_run

STALE_S = 5.0  # a run writes twice a second
DAMAGE = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError)  # what an edited file raises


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
        """A link must not lead out, and a pipe would block its reader."""
        if entry.is_symlink() and not self._is_inside(Path(entry.path)):
            return False
        return entry.is_file() or entry.is_dir()

    def _is_inside(self, path: Path) -> bool:
        return path.resolve().is_relative_to(self.root)


@dataclass(frozen=True)
class Look:
    """`state` is running, paused, retrying, stale, died, completed, stopped, tripped or unreadable."""

    folder: Path
    state: str
    facts: dict[str, Any]  # of an unreadable run, only `problem`
    age_s: float = 0.0  # since its last write


def look_at(folder: Path) -> Look:
    try:
        # Asked on both sides of the reading, so that a run which starts or ends just now has not died.
        was_live = is_live(folder)
        stat = (folder / SUMMARY_FILE).stat()
        facts = _facts(folder, (stat.st_ino, stat.st_mtime_ns, stat.st_size))
        live = was_live or is_live(folder)
    except InputError as error:
        return Look(folder, "unreadable", {"problem": str(error)})
    except OSError as error:
        return Look(folder, "unreadable", {"problem": f"Cannot read {folder}: {error.strerror}."})
    except DAMAGE:
        return Look(folder, "unreadable", {"problem": f"{folder / SUMMARY_FILE} is damaged."})
    written_s = stat.st_mtime
    with suppress(OSError):
        written_s = max(written_s, (folder / CHECKPOINT_FILE).stat().st_mtime)
    age_s = max(time.time() - written_s, 0.0)
    return Look(folder, _state(facts, live, age_s), facts, age_s)


def _state(facts: dict[str, Any], live: bool, age_s: float) -> str:
    if facts["status"] != "running":
        return facts["status"] if facts["status"] in ("completed", "stopped", "tripped") else "died"
    if not live:
        return "died"
    if age_s > STALE_S:
        return "stale"
    return "retrying" if facts["fault"] else "paused" if facts["paused"] else "running"


@lru_cache(4096)
def _facts(folder: Path, version: tuple[int, ...]) -> dict[str, Any]:
    """The little that is shown of run.json, which may be megabytes long."""
    summary = read_run(folder).summary
    return {
        **{key: str(summary[key]) for key in ("status", "mode", "started")},
        **{part: str(summary[part].get("name") or "") for part in ("recipe", "cell", "bench")},
        "board": str(summary.get("board", "")),
        "paused": bool(summary.get("paused")),
        "fault": summary["fault"] and str(summary["fault"]["message"]),
    }
