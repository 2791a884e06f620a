from pathlib import Path

from setuptools import Extension, find_namespace_packages, setup

# This is not a Python module. The virtual Pi preloads it into its command, where it also replaces pigpio.
PRELOAD = Extension(
    "hil_rig.virtual_pi._preload",
    sources=sorted(map(str, Path("csrc/rig/preload").glob("*.c"))),
    depends=["csrc/rig/clock.h", "csrc/rig/wire.h", "csrc/rig/preload/client.h"],
    include_dirs=["csrc"],
    define_macros=[("_GNU_SOURCE", "1")],
    libraries=["dl"],
    extra_compile_args=["-std=c11", "-fvisibility=hidden", "-pthread"],
    extra_link_args=["-Wl,-z,now", "-Wl,-soname,libpigpio.so.1", "-pthread"],
)

CODE = find_namespace_packages(include=["controller*", "drivers*", "hil_rig*"], exclude=["*.__pycache__"])

setup(
    packages=[*CODE, "controller.configs", "controller.docs"],
    package_dir={"controller.configs": "configs", "controller.docs": "docs"},
    py_modules=["picycler"],
    cffi_modules=[
        "controller/core/build.py:builder",
        "hil_rig/build.py:plant_builder",
        "hil_rig/build.py:rig_builder",
    ],
    ext_modules=[PRELOAD],
)
