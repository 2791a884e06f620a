"""Saves a file that its owner may have edited since it was last written."""

import shutil
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from controller.common.files import check_writable, replace_file
from controller.errors import InputError
from controller.logs.bdf import check_is_not_the_log


def check_target(path: Path, suffixes: Sequence[str], logs: Sequence[Path]) -> None:
    """Call this before the fit, so that a bad file name does not waste it."""
    for log in logs:
        check_is_not_the_log(path, log)
    if path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot write {path}.\nEnd its name in {suffixes[0]}.")
    check_writable(path)


def save(path: Path, text: str) -> str:
    """Returns a sentence that says what was written. An earlier file that differs is kept as a backup."""
    kept = ""
    try:
        if path.exists() and path.read_bytes() != text.encode():
            names = (path.with_name(f"{path.name}.{number}.bak") for number in count(1))
            backup = next(name for name in names if not name.exists())
            shutil.copy2(path, backup)
            kept = f", and kept the earlier one as {backup.name}"
        replace_file(path, text)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.\nName another file.") from None
    return f"Wrote {path}{kept}."
