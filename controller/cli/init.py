"""`picycler init`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from controller.cli import options
from controller.cli.output import Output
from controller.errors import InputError

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the files; made if missing.")]


def init(folder: Folder, bench: options.Bench = options.DEFAULT_BENCH, cell: options.Cell = None) -> None:
    """Copy a bench, a cell and the recipes, to edit.

    A file that is already there is kept as it is.
    """
    output = Output(sys.stdout)
    sources = _sources(bench, cell)
    try:
        for name, source in sources.items():
            target = folder / name
            output.line(f"Wrote {target}" if _copy_new(source, target) else f"Kept  {target} (already there)")
    except OSError as error:
        raise InputError(f"{error.filename or folder}: {error.strerror}\nChoose another folder.") from None

    output.line()
    output.line("Put your cell's data sheet into cell.yaml, then:")
    if folder != Path():
        output.line(f"  cd {shlex.quote(str(folder))}")
    for command in ("check", "run"):
        output.line(f"  picycler {command} recipes/capacity.yaml --bench bench.yaml --cell cell.yaml")


def _sources(bench: str, cell: str | None) -> dict[str, Path]:
    """The name of each copy, and its original."""
    from controller.config.presets import locate, presets
    from controller.config.setup import load_bench, load_cell

    bench_path, _ = locate("benches", bench)
    default_cell = load_bench(bench).cell
    cell_path, _ = locate("cells", cell) if cell else locate("cells", default_cell, bench_path.parent)
    load_cell(cell_path)  # a wrong file is refused before anything is written
    recipes = {f"recipes/{recipe.path.name}": recipe.path for recipe in presets("recipes")}
    return {"bench.yaml": bench_path, "cell.yaml": cell_path, **recipes}


def _copy_new(source: Path, target: Path) -> bool:
    """Copy unless the target exists, and say whether it was copied."""
    content = source.read_bytes()
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with target.open("xb") as file:
            file.write(content)
    except FileExistsError:
        return False
    return True
