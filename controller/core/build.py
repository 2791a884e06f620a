"""Builds the C core as the cffi module `controller.core._native`. setup.py runs it from the root."""

import re
from pathlib import Path

from cffi import FFI

SOURCE = Path("csrc")
# The others are written in the core's types, so it goes first.
HEADERS = sorted(SOURCE.glob("*/api.h"), key=lambda header: (header.parent.name != "core", header))
# Link-time optimisation inlines the tick's parts across files.
OPTIONS = ["-O3", "-flto", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=fast", "-pthread"]

builder = FFI()
for header in HEADERS:
    builder.cdef(re.sub(r"(?m)^#.*$", "", header.read_text()))

builder.set_source(
    "controller.core._native",
    "".join(f'#include "{header.relative_to(SOURCE)}"\n' for header in HEADERS),
    sources=sorted(str(path) for path in SOURCE.glob("*/*.c") if path.parent.name != "tests"),
    depends=sorted(str(path) for path in SOURCE.glob("*/*.h")),
    include_dirs=[str(SOURCE)],
    define_macros=[("_GNU_SOURCE", "1"), ("CHOOSE_BY_CPU", "1")],
    libraries=["m", "dl"],
    extra_compile_args=["-std=c11", "-fvisibility=hidden", *OPTIONS],
    # Symbols are bound at load time, not by the first tick that calls them.
    extra_link_args=["-Wl,-z,now", *OPTIONS],
)
