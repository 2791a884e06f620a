"""picycler's Python API, as `import picycler` gives it. Everything else here may change between releases.

`import controller` gives the same names. A recipe, bench or cell is a preset's name or a path. `overrides`
are texts as `--set` takes them. A state of charge is a number from 0 to 1, or text such as "80%". Only
`open_bench` with `hardware=True` drives hardware.
"""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING

from controller.errors import InputError, PicyclerError, TripError

# Each function imports what it needs, so that the command line starts at once.
if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence
    from pathlib import Path

    from controller.analysis import Analysis
    from controller.common.json_types import FileKeys
    from controller.config.setup import Setup
    from controller.estimation.offline import Estimate
    from controller.identification.identify import Identification
    from controller.records.reader import RunRecord
    from controller.script.bench import FinishedStep, LiveBench
    from controller.script.tables import Tables

__all__ = [
    "FinishedStep",
    "InputError",
    "LiveBench",
    "PicyclerError",
    "TripError",
    "analyse",
    "estimate",
    "identify",
    "load",
    "open_bench",
    "read_run",
    "run",
    "tables",
    "write_report",
]

if not TYPE_CHECKING:

    def __getattr__(name):
        """The types that a script's annotations need are loaded when they are first used."""
        if name not in ("FinishedStep", "LiveBench"):
            raise AttributeError(f"picycler has no {name!r}. It has {', '.join(__all__)}.")
        from controller.script import bench

        return getattr(bench, name)


def load(
    recipe: str | Path | FileKeys,
    *,
    bench: str | Path = "buck",
    cell: str | Path | None = None,
    overrides: Sequence[str] = (),
    parameters: Mapping[str, str | float | bool] | None = None,
) -> Setup:
    """Read and check a recipe, a bench and a cell, ready for `run`.

    Each is a preset's name or a path. The recipe may also be a dictionary with the keys of a recipe file.
    `parameters` replace the recipe's defaults, as `--with` does.
    """
    from controller.recipe import loading

    given = recipe if isinstance(recipe, str | PathLike) else {"name": "Recipe", **recipe}
    return loading.load(given, bench=bench, cell=cell, overrides=overrides, parameters=parameters)


def run(
    setup: Setup,
    *,
    out: str | Path | None = None,
    soc: float | str | Sequence[float | str] | None = None,
    seed: int = 0,
    realtime: bool = False,
    attached: str | Path | None = None,
    attached_cells: int | None = None,
    fast: bool = False,
) -> RunRecord:
    """Simulate what `load` returned, write a run folder, and return its record.

    A trip raises nothing, so look at `summary["status"]`. Without `out`, the folder is a new one under
    `./runs`. `soc` may be a list, with a value for each cell in series. `attached` and `attached_cells` are
    what the simulated bench really has, whatever `setup` says. `fast` puts an ideal source in place of the
    stage, and takes long time steps.

    On the main thread, Ctrl-C and SIGTERM stop the run safely. On another thread Python cannot handle
    signals, and `run` warns of that.
    """
    from pathlib import Path

    from controller.core.ports import Options
    from controller.recipe.loading import load_cell
    from controller.runtime.fast import with_ideal_source
    from controller.runtime.run import Run

    job = Run(
        with_ideal_source(setup) if fast else setup,
        "realtime" if realtime else "simulated",
        Options(
            _fractions(soc) or None,
            seed,
            attached=None if attached is None else load_cell(attached),
            attached_cells=attached_cells,
        ),
        Path(out) if out else None,
    )
    job.execute()
    return read_run(job.folder)


def open_bench(
    bench: str | Path = "buck",
    cell: str | Path | None = None,
    *,
    out: str | Path | None = None,
    soc: float | str | Sequence[float | str] | None = None,
    overrides: Sequence[str] = (),
    fast: bool = False,
    realtime: bool = False,
    hardware: bool = False,
    confirm_cells: int | None = None,
    seed: int = 0,
    inject: Sequence[str] = (),
    attached: str | Path | None = None,
    attached_cells: int | None = None,
) -> LiveBench:
    """Start a run whose steps the caller gives one by one. It is simulated, unless `hardware`.

    The arguments are the options of `picycler run`. It returns once the checks before power have passed.

    With `hardware=True`, `cell` is required. Each new call of `step` is then first rehearsed in simulation
    from the estimated state of charge, for up to 10 s with the output off, and is refused if that trips. Give
    steps in one list if the time between them matters.

    A script differs from a recipe in these ways:

    - `picycler resume` refuses its run, because only the script knew the next step.
    - The stored recipe has the first 100 kB of the steps that were given. The events list every step.
    - The limits and the filter are fixed at the start, so an include that has its own is refused. Give them
      as `overrides`.
    - `set` is allowed only inside an include. Cycles are counted by the direction of the current, and
      `cycle: true` has no effect.
    - In real time, a Python loop does not disturb the supervisor. But one call into C that holds the
      interpreter's lock for half a second, such as `sum(range(10**9))`, trips the run with `supervisor-hang`.
      Do such work in another process.
    """
    from pathlib import Path

    from controller.core.ports import Options
    from controller.recipe.loading import load_cell
    from controller.script.opening import open_live_bench

    options = Options(
        _fractions(soc) or None,
        seed,
        _texts(inject),
        attached=None if attached is None else load_cell(attached),
        attached_cells=attached_cells,
    )
    return open_live_bench(
        bench,
        cell,
        _texts(overrides),
        options,
        Path(out) if out else None,
        fast=fast,
        realtime=realtime,
        hardware=hardware,
        confirm_cells=confirm_cells,
    )


def read_run(folder: str | Path) -> RunRecord:
    """Open a run folder, finished or not: its `summary`, `events`, `data` and `impedance`."""
    from controller.records import reader

    return reader.read_run(folder)


def analyse(
    log: str | Path | Sequence[str | Path],
    *,
    capacity: str | None = None,
    anode: bool = False,
    columns: Sequence[str] = (),
    units: Sequence[str] = (),
    sign: str | None = None,
    timezone: str | None = None,
) -> Analysis:
    """The `cycles`, `resistances` and `dq_dv` of a log or a run folder, as `picycler analyse --json` names them.

    A list of files, or a folder of them, is joined as the parts of one test.
    `capacity`, such as "2.9 Ah", is that of 100 % health. With `anode`, a cycle is a discharge and then a
    charge, as in an anode half cell. The other arguments are the command's options too.
    """
    from controller import analysis
    from controller.logs import Hints, read_log

    rated_Ah = None if capacity is None else analysis.read_capacity_Ah(capacity)
    return analysis.analyse(
        read_log(log, Hints.parse(_texts(columns), _texts(units), sign, timezone)), rated_Ah, anode=anode
    )


def write_report(
    *logs: str | Path,
    out: str | Path | None = None,
    mass: str | Sequence[str] = (),
    capacity: str | None = None,
    anode: bool = False,
    columns: Sequence[str] = (),
    units: Sequence[str] = (),
    sign: str | None = None,
    timezone: str | None = None,
) -> Path:
    """Write the page of `picycler report` for run folders or logs, and return its path.

    `mass`, such as "12 mg", is one for all logs or a list with one for each. The other arguments are the
    command's options too.
    """
    from pathlib import Path

    from controller import analysis
    from controller.logs import Hints
    from controller.parsing.mass import read_mass_g
    from controller.report import build_report

    return build_report(
        [Path(log) for log in logs],
        Hints.parse(_texts(columns), _texts(units), sign, timezone),
        masses_g=[
            read_mass_g(str(text)) for text in ([mass] if isinstance(mass, str | float | int) else mass)
        ],
        rated_Ah=None if capacity is None else analysis.read_capacity_Ah(capacity),
        anode=anode,
    ).write(Path(out) if out else None)


def tables(folder: str | Path) -> Tables:
    """The `rows`, `steps` and `cycles` of a run folder, as pandas tables. It needs the extra `formats`."""
    from controller.script.tables import Tables

    return Tables(read_run(folder))


def identify(
    *logs: str | Path,
    out: str | Path | None = None,
    soc: float | str | Sequence[float | str] | None = None,
    cell: str | Path | None = None,
    method: str = "whole",
    timezone: str | None = None,
) -> Identification:
    """Fit a model to logs or run folders: the cell file's `text`, `notes`, and each log's `fits[i].rmse_V`."""
    from pathlib import Path

    from controller.identification import identify as fitting
    from controller.identification.saving import check_target, save
    from controller.logs import Hints, read_log
    from controller.recipe.loading import load_cell

    if out:
        check_target(Path(out), (".yaml", ".yml"), [Path(log) for log in logs])
    found = fitting.identify(
        [read_log(log, Hints.parse(timezone=timezone)) for log in logs],
        Path(out or "cell").stem,
        socs=_fractions(soc),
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
    soc: float | str | None = None,
    method: str | None = None,
    overrides: Sequence[str] = (),
    timezone: str | None = None,
) -> Estimate:
    """The `soc` and its `soc_std` at each `time_s` of a log or a run folder. `soc` is the first guess."""
    from controller.estimation.offline import estimate_log, read_settings
    from controller.logs import Hints, read_log
    from controller.recipe.loading import load_cell

    first_guess, *others = _fractions(soc) or (None,)
    if others:
        raise InputError("`soc` names several cells, and a log is of one.\nGive one value.")
    settings = read_settings(first_guess, method, overrides)
    return estimate_log(read_log(log, Hints.parse(timezone=timezone)), load_cell(cell), settings)


def _texts(given: Sequence[str]) -> tuple[str, ...]:
    """One text alone is a list of one, and not of its letters."""
    return (given,) if isinstance(given, str) else tuple(given)


def _fractions(soc: float | str | Sequence[float | str] | None) -> tuple[float, ...]:
    """States of charge from 0 to 1. Text is read as `--soc` reads it."""
    from numbers import Real

    from controller.parsing.units import parse_soc

    if isinstance(soc, str):
        return parse_soc(soc)
    if isinstance(soc, int | float | Real):
        return (float(soc),)
    return () if soc is None else tuple(fraction for item in soc for fraction in _fractions(item))
