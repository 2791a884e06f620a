"""picycler's Python API: load a recipe, run it, and read or fit what it recorded."""

from controller import InputError, PicyclerError, estimate, identify, load, read_run, run

__all__ = ["InputError", "PicyclerError", "estimate", "identify", "load", "read_run", "run"]
