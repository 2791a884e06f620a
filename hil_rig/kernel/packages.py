"""Downloads the guest's kernel and Python, and unpacks them into a folder. Nothing is installed on the host."""

import compileall
import re
import shutil
import sys
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from py_compile import PycInvalidationMode

from controller.errors import PicyclerError
from hil_rig.kernel.host import run

_GUEST_PACKAGES = ["busybox-static", "python3", "python3-spidev", "libstdc++6"]
_UNUSED_WHEELS = (
    "flask",
    "plotly",
    "scipy",
    "waitress",
    "spidev",
)  # spidev has no wheel, so Debian's is used
# These stand for the current release of a series, so no version that will be withdrawn is named here.
_KERNEL_SERIES = r"^linux-image(-[0-9]+\.[0-9]+)?-rt-arm64$"


@dataclass(frozen=True)
class Downloads:
    root: Path  # the guest's root file system
    kernel: Path  # the kernel, its modules, its headers and their build tools

    @property
    def image(self) -> Path:
        return next(self.kernel.glob("boot/vmlinuz-*"))

    @property
    def python(self) -> str:
        """Such as `python3.11`."""
        return (self.root / "usr/bin/python3").readlink().name

    @property
    def wheels(self) -> Path:
        return self.root / "usr/local/lib" / self.python / "dist-packages"


class _Apt:
    """The host's apt sources, read for one architecture into lists of our own."""

    def __init__(self, folder: Path, architecture: str) -> None:
        self._archives = folder / "archives"
        for name in ("lists", "archives"):
            (folder / name / "partial").mkdir(parents=True, exist_ok=True)
        (folder / "status").touch()
        settings = {
            "Dir::State::Lists": folder / "lists",
            "Dir::State::status": folder / "status",
            "Dir::State::extended_states": folder / "extended_states",
            "Dir::Cache": folder,
            "Dir::Cache::pkgcache": "pkgcache.bin",
            "APT::Architecture": architecture,
            "APT::Architectures": architecture,
            "Acquire::Retries": 3,
        }
        self._options = [f"-o{name}={value}" for name, value in settings.items()]
        run("apt-get", *self._options, "update", "--error-on=any")

    def search(self, pattern: str) -> list[str]:
        found = run("apt-cache", *self._options, "search", "--names-only", pattern)
        return [line.split()[0] for line in found.splitlines()]

    def dependencies(self, package: str, prefix: str) -> list[str]:
        found = run("apt-cache", *self._options, "depends", "--important", package)
        return re.findall(rf"(?m): ({prefix}\S+)$", found)

    def unpack(self, packages: list[str], target: Path, *, with_dependencies: bool = False) -> None:
        action = ["install", "--download-only", "--no-install-recommends", "--yes"]
        action = action if with_dependencies else ["download"]
        run("apt-get", *self._options, *action, *packages, folder=self._archives)
        for archive in sorted(self._archives.glob("*.deb")):
            run("dpkg-deb", "--extract", archive, target)
            archive.unlink()


def download(project: Path, cache: Path) -> Downloads:
    """Download whatever the cache lacks."""
    downloads = Downloads(cache / "debian/root", cache / "debian/kernel")
    _refresh(
        cache / "debian", " ".join([_KERNEL_SERIES, *_GUEST_PACKAGES]), lambda: _unpack_debian(downloads)
    )
    wheels = _requirements(project)
    _refresh(downloads.wheels, " ".join(wheels), lambda: _install_wheels(downloads, wheels))
    return downloads


def _refresh(folder: Path, contents: str, fill: Callable[[], None]) -> None:
    """The stamp is written last, so that an interrupted download starts again."""
    stamp = folder / "stamp"
    if not stamp.exists() or stamp.read_text() != contents:
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        fill()
        stamp.write_text(contents)


def _unpack_debian(downloads: Downloads) -> None:
    print("Downloading Debian's arm64 kernel and Python.", flush=True)
    lists = downloads.root.parent / "apt"
    guest = _Apt(lists / "guest", "arm64")
    images = [
        image
        for series in guest.search(_KERNEL_SERIES)
        for image in guest.dependencies(series, "linux-image")
    ]
    if not images:
        raise PicyclerError(
            "This computer's apt sources have no linux-image-rt-arm64.\n"
            "Run this on Debian 12 or newer, or in a container of it."
        )
    image = max(images, key=lambda name: [int(number) for number in re.findall(r"\d+", name)])
    headers = image.replace("image", "headers")
    guest.unpack([image, headers, *guest.dependencies(headers, "linux-headers")], downloads.kernel)
    # The kernel's build tools run on the host.
    host = _Apt(lists / "host", run("dpkg", "--print-architecture").strip())
    host.unpack(guest.dependencies(headers, "linux-kbuild"), downloads.kernel)
    _relocate_headers(downloads.kernel)

    guest.unpack(_GUEST_PACKAGES, downloads.root, with_dependencies=True)
    guest.unpack([f"lib{downloads.python}-dev"], downloads.root)
    shutil.rmtree(lists)
    compile_python(downloads.root / "usr/lib" / downloads.python)


def _relocate_headers(kernel: Path) -> None:
    """The headers' Makefiles name each other by where they would be installed."""
    for makefile in kernel.glob("usr/src/*-arm64/Makefile"):
        beside = " $(dir $(realpath $(lastword $(MAKEFILE_LIST))))../"
        makefile.write_text(makefile.read_text().replace(" /usr/src/", beside))


def _requirements(project: Path) -> list[str]:
    settings = tomllib.loads((project / "pyproject.toml").read_text())["project"]
    wanted = [*settings["dependencies"], *settings["optional-dependencies"]["pi"], "pytest"]
    return [requirement for requirement in wanted if not requirement.startswith(_UNUSED_WHEELS)]


def _install_wheels(downloads: Downloads, requirements: list[str]) -> None:
    print("Downloading the arm64 wheels.", flush=True)
    platforms = [f"--platform=manylinux{glibc}_aarch64" for glibc in ("2014", "_2_28", "_2_34")]
    version = f"--python-version={downloads.python.removeprefix('python')}"
    options = [*platforms, version, "--only-binary=:all:", "--no-compile", f"--target={downloads.wheels}"]
    run(sys.executable, "-m", "pip", "install", *options, *requirements)
    compile_python(downloads.wheels)


def compile_python(folder: Path) -> None:
    """Compile on the host, which is much faster. A guest with another version of Python ignores the result."""
    mode = PycInvalidationMode.UNCHECKED_HASH  # the guest's files have no dates
    compileall.compile_dir(folder, quiet=2, rx=re.compile(r"/numpy/.*tests/"), invalidation_mode=mode)
