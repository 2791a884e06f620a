"""Builds the plant and the virtual Pi as cffi modules. setup.py runs this from the root.

They are two modules, because a hardware run rehearses on the plant first, and must not load the emulator.
"""

import runpy
from pathlib import Path

from cffi import FFI

# The core's script is run by its path, because its package cannot be imported until it has been built.
core = runpy.run_path("controller/core/build.py")
PLANT, RIG = Path("csrc/plant"), Path("csrc/rig")

plant_builder = FFI()
plant_builder.include(core["builder"])  # so that the plant's `struct port` is the type that the loop takes
core["declare"](plant_builder, [PLANT / "api.h"])
core["set_source"](
    plant_builder, "hil_rig._native", [*core["HEADERS"], PLANT / "api.h"], [*PLANT.glob("*.c")]
)

# The emulator calls the plant from C, so it is linked with its own copy.
rig_builder = FFI()
rig_builder.include(plant_builder)
core["declare"](rig_builder, [RIG / "api.h"])
core["set_source"](
    rig_builder,
    "hil_rig.virtual_pi._native",
    [*core["HEADERS"], RIG / "api.h"],
    [*PLANT.glob("*.c"), *RIG.glob("*.c")],
)
