"""Fixtures for tests that use picycler as a user does: through the command and the run folder."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from textwrap import dedent

import pytest

from tests.end_to_end import fork_server
from tests.end_to_end.harness import Run, RunRecipe, run_into
from tests.end_to_end.ideal import SMALL_CELL
from tests.samples import Files
from tests.shared_folder import SharedFolder

os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
os.environ["PICYCLER_SYSROOT"] = "/nonexistent"  # no test opens a real device node

WALL_CLOCK_NICENESS = -15


def pytest_xdist_auto_num_workers() -> int:
    """One more than there are cores, as the worker with the `wall_clock` tests mostly waits."""
    return len(os.sched_getaffinity(0)) + 1


def pytest_sessionfinish() -> None:
    fork_server.stop()


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """A file stays on one worker, so that a run shared by its tests is made once.

    All real-time loops pin themselves to the same core, so their tests take turns on one worker.
    """
    for item in items:
        group = "wall_clock" if item.get_closest_marker("wall_clock") else item.nodeid.partition("::")[0]
        item.add_marker(pytest.mark.xdist_group(group))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item: pytest.Item) -> Iterator[None]:
    """Where it is allowed, a test by the wall clock and what it starts go ahead of the machine's other work."""
    niceness = os.getpriority(os.PRIO_PROCESS, 0)
    if item.get_closest_marker("wall_clock") or item.get_closest_marker("instruments"):
        with suppress(PermissionError):
            os.setpriority(os.PRIO_PROCESS, 0, WALL_CLOCK_NICENESS)
    try:
        return (yield)
    finally:
        os.setpriority(os.PRIO_PROCESS, 0, niceness)


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory: pytest.TempPathFactory) -> None:
    """Laws that the tests compile stay out of the user's cache."""
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def shared(pytestconfig: pytest.Config) -> SharedFolder:
    return SharedFolder(pytestconfig.rootpath.parent / "shared")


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


@pytest.fixture
def files(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Files:
    monkeypatch.chdir(tmp_path)
    return Files()
