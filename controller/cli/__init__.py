"""The `picycler` command. It only parses and prints.

Commands import what is heavy (pydantic, NumPy, cffi, rich) when they run, so that `--help` is instant.
"""

from controller.cli.app import main

__all__ = ["main"]
