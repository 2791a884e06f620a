"""Runs that several tests start from."""

import shutil
from pathlib import Path

import pytest

from tests.end_to_end.harness import Run, picycler
from tests.runtime.recording.support import start, troubled


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory: pytest.TempPathFactory) -> Run:
    place = tmp_path_factory.mktemp("unbroken")
    picycler(*start(place), cwd=place)
    return Run(place / "out")


@pytest.fixture(scope="session")
def interrupted_once(tmp_path_factory: pytest.TempPathFactory) -> Path:
    place = tmp_path_factory.mktemp("interrupted")
    troubled("interrupt 500", *start(place), cwd=place, exit_status=130)
    return place / "out"


@pytest.fixture
def interrupted(interrupted_once: Path, tmp_path: Path) -> Path:
    """A run that Ctrl-C stopped, moved away from its input to `out` in the test's own folder."""
    return shutil.copytree(interrupted_once, tmp_path / "out")
