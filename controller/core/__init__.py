"""The one wrapper of the C core. A back end takes `ffi` and `lib` from here to build its port."""

from typing import Any

from controller.core import _native  # type: ignore[attr-defined]

ffi, lib = _native.ffi, _native.lib

CData = Any  # cffi's objects have no static types
NS_PER_S = 1_000_000_000


def nanoseconds(time_s: float) -> int:
    return round(time_s * NS_PER_S)


__all__ = ["NS_PER_S", "CData", "ffi", "lib", "nanoseconds"]
