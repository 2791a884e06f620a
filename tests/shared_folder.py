"""The examples and measured data that may lie beside the checkout, in ../shared."""

from pathlib import Path

import pytest

TITLE = b"# Reference material for picycler"


class SharedFolder:
    """`shared / "data/x.csv"` is that path. It skips the test if the path is missing, or the folder is another's."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def __truediv__(self, part: str) -> Path:
        __tracebackhide__ = True  # the skip is reported at the test's own line
        if not (self._is_ours() and (self._folder / part).exists()):
            pytest.skip(f"needs {part} from picycler's reference material in ../shared")
        return self._folder / part

    def _is_ours(self) -> bool:
        try:
            return (self._folder / "README.md").read_bytes().startswith(TITLE)
        except OSError:
            return False
