"""Reads the runs, and puts the report's sections in order."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from controller.errors import InputError
from controller.latency.sheet import timing_section
from controller.parsing.units import format_quantity
from controller.plots import Section
from controller.records.layout import SUMMARY_FILE
from controller.report import curves, tables, traces
from controller.report.run import ReportedRun
from controller.report.trips import trip_section

_MOST_STEP_ROWS, _MOST_CYCLE_ROWS = 1000, 500  # of a whole page
_MOST_RUNS = 50


@dataclass(frozen=True)
class Report:
    title: str
    sections: list[Section]
    runs: list[ReportedRun]


def build_report(folders: Sequence[Path]) -> Report:
    """The report of one run, or of several overlaid. A section with nothing to show is left out."""
    distinct = list({folder.resolve(): folder for folder in folders}.values())
    if len(distinct) > _MOST_RUNS:
        raise InputError(
            f"{len(distinct)} runs cannot be told apart in one plot.\nName {_MOST_RUNS} or fewer."
        )
    for folder in distinct:
        _check_is_one_run(folder)
    try:
        runs = [ReportedRun(folder) for folder in distinct]
        _label_uniquely(runs)
        title, sections = _of_one(runs[0]) if len(runs) == 1 else _of_several(runs)
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        where = " or ".join(map(str, distinct))
        raise InputError(f"A file in {where} is not as picycler wrote it ({error!r}).") from None
    return Report(title, [section for section in sections if section.parts], runs)


def _of_one(run: ReportedRun) -> tuple[str, list[Section]]:
    runs = [run]
    trip = trip_section(runs)  # first, because it finds damaged black boxes, which the overview then lists
    sections = [
        tables.overview(run),
        trip,
        traces.readings(runs),
        traces.cells(run),
        *_of_the_cell(runs),
        _latency(run),
        tables.events(run),
        tables.setup(run),
    ]
    return run.name + " (simulated)" * run.is_simulated, sections


def _of_several(runs: list[ReportedRun]) -> tuple[str, list[Section]]:
    are_simulated = all(run.is_simulated for run in runs)
    for run in runs:
        run.label += " (simulated)" * (run.is_simulated and not are_simulated)
    trip = trip_section(runs)
    sections = [tables.comparison(runs), traces.readings(runs), trip, *_of_the_cell(runs)]
    return f"{len(runs)} runs compared" + " (simulated)" * are_simulated, sections


def _of_the_cell(runs: list[ReportedRun]) -> list[Section]:
    return [
        curves.impedance(runs),
        curves.fade(runs),
        curves.voltage_against_capacity(runs),
        curves.dq_dv(runs),
        curves.resistance(runs),
        curves.cycles(runs, _MOST_CYCLE_ROWS // len(runs)),
        tables.steps(runs, _MOST_STEP_ROWS // len(runs)),
    ]


def _latency(run: ReportedRun) -> Section:
    timing = run.summary["timing"]
    if timing["clock"] != "wall" or not timing["ticks"]:
        return Section("Latency", [])
    section, machine = timing_section(timing), timing["machine"]
    board = machine["board"] + ", a virtual machine" * machine["virtual_machine"]
    kernel = f"Linux {machine['kernel']} {'with' if machine['preempt_rt'] else 'without'} PREEMPT_RT"
    stamp = f"The loop ran at {format_quantity(timing['rate_Hz'], 'Hz')} on {board}; {kernel}."
    return Section(section.title, [stamp, *section.parts])


def _check_is_one_run(folder: Path) -> None:
    try:
        holds_runs = not (folder / SUMMARY_FILE).exists() and any(folder.glob(f"*/{SUMMARY_FILE}"))
    except OSError:
        return  # reading it names the cause
    if holds_runs:
        raise InputError(
            f"{folder} is a folder of runs.\nName one of them, or overlay all: picycler report {folder}/*/"
        )


def _label_uniquely(runs: list[ReportedRun]) -> None:
    """Labels each run with the shortest end of its path that is unique."""
    paths = [run.folder.resolve().parts for run in runs]
    for run, parts in zip(runs, paths, strict=True):
        count = 1
        while sum(other[-count:] == parts[-count:] for other in paths) > 1:
            count += 1
        run.label = "/".join(parts[-count:])
