"""Cross-compiles the test module and the C extensions, and lays out what the guest sees of the project."""

import hashlib
import os
import shutil
import tomllib
from collections.abc import Iterable
from configparser import ConfigParser
from contextlib import redirect_stdout
from pathlib import Path

from cffi import FFI

from controller.core.build import builder as core_builder
from hil_rig.build import plant_builder
from hil_rig.kernel.host import COMPILER, run
from hil_rig.kernel.packages import Downloads, compile_python

_CHECKS = "tests/hil_rig/kernel"


def lay_out_project(project: Path, downloads: Downloads, cache: Path) -> Path:
    """Return a copy of the project as it would be installed on a Pi, with the checks and the module beside it."""
    copy = cache / "project"
    shutil.rmtree(copy, ignore_errors=True)
    folders = {name: name for name in ("controller", "drivers", "hil_rig", _CHECKS)} | {
        "configs": "controller/configs"
    }
    for source, target in folders.items():
        shutil.copytree(project / source, copy / target, ignore=shutil.ignore_patterns("*.so", "__pycache__"))
    # A hardware run rehearses its recipe on the simulated bench first, so it needs the plant too.
    for builder, name, package in (
        (core_builder, "core", "controller/core"),
        (plant_builder, "plant", "hil_rig"),
    ):
        shutil.copy(_build_extension(builder, project, downloads, cache / name), copy / package)
    shutil.copy(_build_module(downloads, cache / "module"), copy)
    _write_metadata(project, copy / "picycler.dist-info")
    compile_python(copy)
    return copy


def _write_metadata(project: Path, folder: Path) -> None:
    """The hardware back end and its commands are found by their entry points."""
    settings = tomllib.loads((project / "pyproject.toml").read_text())["project"]
    folder.mkdir()
    (folder / "METADATA").write_text(
        f"Metadata-Version: 2.1\nName: picycler\nVersion: {settings['version']}\n"
    )
    entry_points = ConfigParser()
    entry_points.read_dict(settings["entry-points"])
    with (folder / "entry_points.txt").open("w") as file:
        entry_points.write(file)


def _build_module(downloads: Downloads, folder: Path) -> Path:
    sources = Path(__file__).with_name("module")
    headers = next(downloads.kernel.glob("usr/src/*-arm64"))
    built = folder / _digest(sources.iterdir(), headers.name) / "testbench.ko"
    if not built.exists():
        print("Compiling the test module.", flush=True)
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(sources, built.parent)
        # Type information would need the kernel's own, which the headers do not have.
        settings = [f"CROSS_COMPILE={COMPILER.removesuffix('gcc')}", "CONFIG_DEBUG_INFO_BTF_MODULES="]
        run("make", f"-j{os.cpu_count()}", "-C", headers, f"M={built.parent}", *settings, "modules")
    return built


def _build_extension(builder: FFI, project: Path, downloads: Downloads, folder: Path) -> Path:
    """The sources and the options are those of the installed extension."""
    _, _, _, settings = builder._assigned_source  # type: ignore[attr-defined]
    inputs = [project / name for name in (*settings["sources"], *settings["depends"])]
    built = folder / _digest(inputs, f"{settings} {downloads.python}") / "_native.abi3.so"
    if not built.exists():
        print(f"Compiling the {folder.name} for arm64.", flush=True)
        shutil.rmtree(folder, ignore_errors=True)
        built.parent.mkdir(parents=True)
        wrapper = built.with_name("native.c")
        with redirect_stdout(None):
            builder.emit_c_code(str(wrapper))
        includes = downloads.root / "usr/include"
        options = [f"-I{path}" for path in (*settings["include_dirs"], includes / downloads.python, includes)]
        options += [f"-D{name}={value}" for name, value in settings["define_macros"]]
        options += [*settings["extra_compile_args"], *settings["extra_link_args"], "-shared", "-fPIC"]
        libraries = [f"-l{name}" for name in settings["libraries"]]
        run(COMPILER, *options, wrapper, *settings["sources"], *libraries, "-o", built, folder=project)
    return built


def _digest(files: Iterable[Path], settings: str) -> str:
    contents = b"".join(path.read_bytes() for path in sorted(files))
    return hashlib.sha256(contents + settings.encode()).hexdigest()[:16]
