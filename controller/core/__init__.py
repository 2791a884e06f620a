"""The one wrapper of the C core. A back end takes `ffi` and `lib` from here to build its port."""

from typing import Any

from controller.core import _native  # type: ignore[attr-defined]

ffi, lib = _native.ffi, _native.lib

CData = Any  # cffi's objects have no static types
NS_PER_S = 1_000_000_000


def nanoseconds(time_s: float) -> int:
    return round(time_s * NS_PER_S)


def plain(data: CData) -> Any:
    """A struct or an array as dictionaries and lists, from which cffi can make it again."""
    if not isinstance(data, ffi.CData):
        return data
    kind = ffi.typeof(data)
    if kind.kind == "array":
        return [plain(item) for item in data]
    return {name: plain(getattr(data, name)) for name, _ in kind.fields}


__all__ = ["NS_PER_S", "CData", "ffi", "lib", "nanoseconds", "plain"]
