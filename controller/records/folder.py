"""Makes a run folder, never over another, and replaces its files atomically."""

import itertools
import json
import os
import platform
import re
import shutil
import time
from importlib.metadata import version
from pathlib import Path
from typing import Any

from controller.config.setup import Setup
from controller.errors import InputError
from controller.records.layout import DATA_FILE, PROFILES_FOLDER

DEFAULT_PARENT = Path("runs")


def create_folder(out: Path | None, setup: Setup) -> Path:
    """Claims `out`, or a new folder named for the recipe and the time, and copies the profiles into it."""
    try:
        folder = _new_folder(setup.plan.name) if out is None else out
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise FileExistsError
        (folder / DATA_FILE).touch(exist_ok=False)  # of two that race for the folder, one fails here
        for name, source in setup.profile_files.items():
            (folder / PROFILES_FOLDER).mkdir(exist_ok=True)
            shutil.copyfile(source, folder / PROFILES_FOLDER / name)
    except FileExistsError:
        raise InputError(
            f"{out or DEFAULT_PARENT} exists and is not an empty folder; a run is never overwritten.\n"
            "Name another folder with --out."
        ) from None
    except OSError as error:
        raise InputError(
            f"Cannot make the run folder {out or DEFAULT_PARENT}: {error.strerror}.\nName another with --out."
        ) from None
    return folder


def _new_folder(name: str) -> Path:
    slug = re.sub(r"(?a)\W+", "-", name.lower())[:40].strip("-") or "run"
    stem = f"{time.strftime('%Y%m%d-%H%M%S')}-{slug}"
    DEFAULT_PARENT.mkdir(exist_ok=True)
    for number in itertools.count(1):
        folder = DEFAULT_PARENT / (stem if number == 1 else f"{stem}-{number}")
        try:
            folder.mkdir()
            break
        except FileExistsError:
            continue
    return folder


def versions() -> dict[str, str]:
    return {
        "picycler": version("picycler"),
        "python": platform.python_version(),
        "kernel": platform.release(),
    }


def summary_text(summary: dict[str, Any]) -> str:
    """Indented JSON with the steps last, a line each."""
    head = json.dumps({key: value for key, value in summary.items() if key != "steps"}, indent=2)
    steps = ",".join(f"\n    {json.dumps(step)}" for step in summary["steps"])
    return f'{head[:-2]},\n  "steps": [{steps}\n  ]\n}}\n'


def replace_file(path: Path, text: str) -> None:
    """After a power cut the file is either the old one or the new one."""
    draft = path.with_name(f".{path.name}.new")
    with draft.open("w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
