"""Where the manual is on this computer. A wheel carries it, so that a message can name a page that opens."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


def manual_page(name: str = "") -> Path:
    """The page, such as `guides/latency.md`, or with no name the manual's folder."""
    installed = _PACKAGE / "docs"
    return (installed if installed.is_dir() else _PACKAGE.parent / "docs") / name
