import pytest

from controller.logs import Hints, read_log


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as a log."""

    def read_it(content, columns=(), units=(), sign=None, timezone=None):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_log(path, Hints.parse(columns, units, sign, timezone))

    return read_it
