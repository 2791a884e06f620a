from pathlib import Path

import pytest

from tests.release.interface import lay_out


@pytest.fixture
def place(tmp_path: Path) -> Path:
    lay_out(tmp_path)
    return tmp_path
