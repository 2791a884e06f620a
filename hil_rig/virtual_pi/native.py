"""The emulator's C code. This `ffi` and `lib` also know the types and constants of the plant and the core."""

from hil_rig.virtual_pi._native import ffi, lib

__all__ = ["ffi", "lib"]
