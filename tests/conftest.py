"""Fixtures for tests that use picycler as a user does: through the command and the run folder."""

import os
from pathlib import Path
from textwrap import dedent

import pytest

from tests.end_to_end.harness import Run, RunRecipe, run_into
from tests.end_to_end.ideal import SMALL_CELL

os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
os.environ["PICYCLER_SYSROOT"] = "/nonexistent"  # no test opens a real device node


@pytest.fixture(scope="session")
def shared(pytestconfig: pytest.Config) -> Path:
    """The examples and measured data beside the checkout."""
    folder = pytestconfig.rootpath.parent / "shared"
    if not folder.is_dir():
        pytest.skip("needs the examples and measured data in ../shared")
    return folder


@pytest.fixture(scope="session")
def run_recipe(tmp_path_factory: pytest.TempPathFactory) -> RunRecipe:
    """Runs a recipe in a new folder. The recipe and the cell are each a path, a preset's name or YAML."""

    small_cell = SMALL_CELL.yaml()

    def run(recipe: str | Path, *options: str, cell: str | Path = small_cell, exit_status: int = 0) -> Run:
        folder = tmp_path_factory.mktemp("run")

        def argument(source: str | Path, name: str) -> str | Path:
            if isinstance(source, Path) or ":" not in source:
                return source
            (folder / name).write_text(dedent(source), encoding="utf-8")
            return folder / name

        arguments = [argument(recipe, "recipe.yaml"), "--cell", argument(cell, "cell.yaml"), *options]
        return run_into(folder / "out", *arguments, exit_status=exit_status)

    return run
