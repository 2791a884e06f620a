"""Copies the fields of a C struct to or from a named tuple in one call, which is faster than field by field."""

import struct
from collections.abc import Iterable

from controller.core import ffi

FieldPath = tuple[str | int, ...]

_CODES = {"double": "d", "int64_t": "q", "int32_t": "i", "uint32_t": "I", "_Bool": "?"}


def struct_layout(c_type: str, paths: Iterable[FieldPath]) -> struct.Struct:
    """The fields must be given in the order in which the struct declares them. Others are skipped."""
    codes = "="
    for path in paths:
        kind = ffi.typeof(c_type)
        for part in path:
            kind = kind.item if isinstance(part, int) else dict(kind.fields)[part].type
        gap = ffi.offsetof(c_type, *path) - struct.calcsize(codes)
        assert gap >= 0, f"{path} is out of order in {c_type}"
        codes += "x" * gap + ("i" if kind.kind == "enum" else _CODES[kind.cname])
    return struct.Struct(codes)
