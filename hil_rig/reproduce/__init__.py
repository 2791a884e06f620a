"""Published figures beside ours, each computed on the spot.

A system is a package here, whose docstring credits its source. Its modules mark functions with `@case`.
"""

import os
import pkgutil
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module

from hil_rig.reproduce.rows import CASES, Case, Row


def systems() -> dict[str, str]:
    """Each system's name, and its source."""
    names = sorted(module.name for module in pkgutil.iter_modules(__path__) if module.ispkg)
    return {name.replace("_", "-"): import_module(f"{__name__}.{name}").__doc__ or "" for name in names}


def cases_of(system: str) -> list[Case]:
    package = import_module(f"{__name__}.{system.replace('-', '_')}")
    modules = [f"{package.__name__}.{module.name}" for module in pkgutil.iter_modules(package.__path__)]
    for module in modules:
        import_module(module)
    return [found for module in sorted(modules) for found in CASES if found.__module__ == module]


def reproduce(names: Sequence[str]) -> Iterator[tuple[str, Row]]:
    """In order, as the cases finish on all cores."""
    with ProcessPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        jobs = [(name, pool.submit(_rows, found)) for name in names for found in cases_of(name)]
        try:
            for name, job in jobs:
                yield from ((name, row) for row in job.result())
        finally:
            pool.shutdown(cancel_futures=True)


def _rows(one: Case) -> list[Row]:
    return list(one())
