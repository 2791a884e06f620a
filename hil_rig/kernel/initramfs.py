"""The guest's whole file system, as the archive that the kernel unpacks into memory when it boots.

A shared folder would make the guest wait for the host, and its clock would race ahead meanwhile.
"""

import lzma
import os
import re
import stat
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import IO, NamedTuple

from hil_rig.kernel.packages import Downloads

_MODULES = ("spidev", "crc-itu-t", "w1_therm")
_UNUSED = re.compile(r"^usr/(share|include)|/numpy/.*tests|/gconv|/config-3|\.a$")


class _Entry(NamedTuple):
    name: str
    kind: int
    data: bytes = b""


def write_initramfs(file: IO[bytes], downloads: Downloads, project: Path, command: str) -> None:
    """Write a cpio archive in the `newc` format. The guest runs `command` in a shell."""
    modules = _in_loading_order(downloads.kernel).items()
    entries = chain(
        (_Entry(name, stat.S_IFDIR) for name in ("modules", "project", "proc", "sys", "tmp")),
        # Since Debian 13 the packages have only /usr. Before that, their own folders replace these links.
        (_Entry(name, stat.S_IFLNK, f"usr/{name}".encode()) for name in ("bin", "lib")),
        _tree(downloads.root, ""),
        _tree(project, "project/"),
        (_Entry(f"modules/{k:02}-{name}.ko", stat.S_IFREG, code) for k, (name, code) in enumerate(modules)),
        [
            _Entry("init", stat.S_IFREG, Path(__file__).with_name("init.sh").read_bytes()),
            _Entry("command", stat.S_IFREG, command.encode()),
            _Entry("TRAILER!!!", 0),
        ],
    )
    for inode, (name, kind, data) in enumerate(entries):
        path = os.fsencode(name) + b"\0"
        fields = (inode, kind | 0o755, 0, 0, 1, 0, len(data), 0, 0, 0, 0, len(path), 0)
        for part in (b"070701" + b"".join(b"%08x" % field for field in fields) + path, data):
            file.write(part + bytes(-len(part) % 4))
    file.flush()


def _tree(folder: Path, prefix: str) -> Iterator[_Entry]:
    for path in sorted(folder.rglob("*")):
        name = f"{prefix}{path.relative_to(folder)}"
        if _UNUSED.search(name):
            continue
        if path.is_symlink():
            yield _Entry(name, stat.S_IFLNK, bytes(path.readlink()))
        elif path.is_dir():
            yield _Entry(name, stat.S_IFDIR)
        else:
            yield _Entry(name, stat.S_IFREG, path.read_bytes())


def _in_loading_order(kernel: Path) -> dict[str, bytes]:
    """Each module comes after those that it depends on. One that has no file is built into the kernel."""
    paths = {path.name.partition(".")[0]: path for path in kernel.rglob("*.ko*")}
    ordered: dict[str, bytes] = {}

    def add(name: str) -> None:
        if name in paths and name not in ordered:
            code = paths[name].read_bytes()
            code = lzma.decompress(code) if paths[name].suffix == ".xz" else code
            for dependency in b",".join(re.findall(rb"\0depends=([^\0]*)", code)).decode().split(","):
                add(dependency)
            ordered[name] = code

    for name in _MODULES:
        add(name)
    return ordered
