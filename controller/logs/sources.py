"""Which files a path stands for, when it is given as a log."""

import re
from contextlib import suppress
from pathlib import Path

from controller.parsing.refusal import Refusal, printable
from controller.records.layout import DATA_FILE, SUMMARY_FILE

MAX_FILES = 1000
_NO_LOG = re.compile(
    r"[.~].*|readme.*|thumbs\.db|.*\.(md|pdf|docx?|html?|png|jpe?g|svg|jsonl?|ya?ml|ini|xml|py|mp[sl]|sd[ux])",
    re.IGNORECASE,
)


def log_files(path: Path) -> list[Path]:
    """The path itself, or the logs in it if it is a folder but no run folder. `part2` comes before `part10`."""
    try:
        if not path.is_dir() or (path / DATA_FILE).exists() or (path / SUMMARY_FILE).exists():
            return [path]
        files = [file for file in path.iterdir() if file.is_file() and not _NO_LOG.fullmatch(file.name)]
    except OSError:  # the reader of text explains it
        return [path]
    if not 0 < len(files) <= MAX_FILES:
        count = f"more than the limit of {MAX_FILES:,} files" if files else "no log"
        raise Refusal(
            f"{printable(str(path))}: this is a folder with {count} in it",
            "Name a file, a run folder, or a folder that holds the files of one test.",
        )
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), file.stem.lower()))


def split_sheet(path: Path) -> tuple[Path, str | None]:
    """`book.xlsx#Cell 2` names a sheet, unless a file has that very name."""
    with suppress(OSError):
        for mark in () if path.exists() else re.finditer("#", path.name):
            if (file := path.parent / path.name[: mark.start()]).is_file():
                return file, path.name[mark.end() :]
    return path, None
