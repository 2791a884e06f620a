"""Figures that pytest-benchmark's own table cannot hold are printed after it."""

import pytest

_FIGURES = pytest.StashKey[list]()


@pytest.fixture
def figure(request):
    return lambda text: request.config.stash.setdefault(_FIGURES, []).append(text)


def pytest_terminal_summary(terminalreporter, config):
    for text in config.stash.get(_FIGURES, []):
        terminalreporter.write_line(text)
