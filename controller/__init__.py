"""picycler's Python API. Everything else in the package may change between releases."""

from __future__ import annotations

from typing import TYPE_CHECKING

from controller.errors import InputError, PicyclerError

# Each function imports what it needs, so that the command line starts at once.
if TYPE_CHECKING:
    from collections.abc import Sequence
    from pathlib import Path

    from controller.config.setup import Setup
    from controller.estimation.offline import Estimate
    from controller.identification.identify import Identification
    from controller.records.reader import RunRecord

__all__ = ["InputError", "PicyclerError", "estimate", "identify", "load", "read_run", "run"]


def load(
    recipe: str | Path,
    *,
    bench: str | Path = "buck",
    cell: str | Path | None = None,
    overrides: Sequence[str] = (),
) -> Setup:
    """Read and check a recipe, a bench and a cell, each a preset's name or a path, ready for `run`."""
    from controller.recipe import loading

    return loading.load(recipe, bench=bench, cell=cell, overrides=overrides)


def run(
    setup: Setup,
    *,
    out: str | Path | None = None,
    soc: float | Sequence[float] | None = None,
    seed: int = 0,
    realtime: bool = False,
) -> RunRecord:
    """Run in simulation. `soc` is 0 to 1. A trip raises nothing: look at `summary["status"]`."""
    from pathlib import Path

    from controller.core.ports import Options
    from controller.runtime.run import Run

    each = None if soc is None else (soc,) if isinstance(soc, int | float) else tuple(soc)
    job = Run(setup, "realtime" if realtime else "simulated", Options(each, seed), Path(out) if out else None)
    job.execute()
    return read_run(job.folder)


def read_run(folder: str | Path) -> RunRecord:
    """Open a run folder, finished or not: its `summary`, `events`, `data` and `impedance`."""
    from controller.records import reader

    return reader.read_run(folder)


def identify(
    *logs: str | Path,
    out: str | Path | None = None,
    soc: float | Sequence[float] | None = None,
    cell: str | Path | None = None,
    method: str = "whole",
) -> Identification:
    """Fit a model to logs or run folders: the cell file's `text`, `notes`, and each log's `fits[i].rmse_V`."""
    from pathlib import Path

    from controller.identification import identify as fitting
    from controller.identification.saving import check_target, save
    from controller.logs import read_log
    from controller.recipe.loading import load_cell

    if out:
        check_target(Path(out), (".yaml", ".yml"), [Path(log) for log in logs])
    found = fitting.identify(
        [read_log(log) for log in logs],
        Path(out or "cell").stem,
        socs=() if soc is None else (soc,) if isinstance(soc, int | float) else soc,
        cell=load_cell(cell) if cell else None,
        method=method,
    )
    if out:
        save(Path(out), found.text)
    return found


def estimate(
    log: str | Path,
    *,
    cell: str | Path,
    soc: float | None = None,
    method: str | None = None,
    overrides: Sequence[str] = (),
) -> Estimate:
    """The `soc` and its `doubt` at each `time_s` of a log or a run folder. `soc` is the first guess, 0 to 1."""
    from controller.estimation.offline import estimate_log, read_settings
    from controller.logs import read_log
    from controller.recipe.loading import load_cell

    settings = read_settings(soc, method, overrides)
    return estimate_log(read_log(log), load_cell(cell), settings)
