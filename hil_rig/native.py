"""The plant's C code. This `ffi` and `lib` also know the core's types and constants."""

from hil_rig._native import ffi, lib

__all__ = ["ffi", "lib"]
