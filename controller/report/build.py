"""Reads the runs and logs, and puts the report's sections in order."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from controller.analysis.results import analysis_notes
from controller.errors import InputError
from controller.latency.sheet import timing_section
from controller.logs import Hints, read_log
from controller.logs.bdf import check_is_not_the_log
from controller.logs.sources import log_files
from controller.parsing.units import format_quantity
from controller.plots import Section, check_writable, write_page
from controller.records.layout import OVERLAY_FILE, REPORT_FILE, SUMMARY_FILE
from controller.records.wording import counted
from controller.report import curves, tables, traces
from controller.report.ranking import ranking
from controller.report.resistance import resistance
from controller.report.run import ReportedRun
from controller.report.source import MOST_CYCLES, ReportedLog, Source
from controller.report.trips import trip_section

_MOST_STEP_ROWS = 1000  # of a whole page
_MOST_RUNS = 50


@dataclass(frozen=True)
class Report:
    title: str
    sections: list[Section]
    runs: list[Source]

    def write(self, out: Path | None = None) -> Path:
        path = out or self._usual_path
        check_writable(path)
        check_is_not_the_log(path, *(run.folder for run in self.runs))
        write_page(path, self.title, self.sections)
        return path

    @property
    def _usual_path(self) -> Path:
        """In the first run's folder, or beside the first log."""
        first, name = self.runs[0], REPORT_FILE if len(self.runs) == 1 else OVERLAY_FILE
        if isinstance(first, ReportedRun):
            return first.folder / name
        log = first.folder.resolve() if first.folder.is_dir() else first.folder
        return log.with_name(f"{log.name}.{name}")


def build_report(
    paths: Sequence[Path],
    hints: Hints | None = None,
    *,
    masses_g: Sequence[float] = (),
    rated_Ah: float | None = None,
    anode: bool = False,
) -> Report:
    """The report of one run or log, or of several overlaid. A section with nothing to show is left out.

    `hints` apply to the logs. `masses_g` holds one mass for all, or one for each path.
    """
    if not paths:
        raise InputError("There is nothing to report on.\nName a run folder or a log.")
    if len(masses_g) not in (0, 1, len(paths)):
        raise InputError(
            f"--mass is given {len(masses_g)} times, for {counted(len(paths), 'test')}.\n"
            "Give it once for all, or once for each in the same order."
        )
    distinct = list({path.resolve(): k for k, path in enumerate(paths)}.values())
    if len(distinct) > _MOST_RUNS:
        raise InputError(
            f"{len(distinct)} runs cannot be told apart in one plot.\nName {_MOST_RUNS} or fewer."
        )
    for k in distinct:
        _check_is_one_run(paths[k])
    logs = {k: ReportedLog(paths[k], read_log(paths[k], hints)) for k in distinct if _is_log(paths[k])}
    try:
        runs: list[Source] = [logs.get(k) or ReportedRun(paths[k]) for k in distinct]
        for k, run in zip(distinct, runs, strict=True):
            run.rated_Ah, run.anode = rated_Ah, anode
            if k in logs:
                run.warnings += analysis_notes(run.log, anode=anode)
            if masses_g:
                run.mass_g = masses_g[k % len(masses_g)]
        _label_uniquely(runs)
        title, sections = _of_one(runs[0]) if len(runs) == 1 else _of_several(runs)
    except (KeyError, TypeError, AttributeError, ValueError) as error:
        if not (where := " or ".join(str(paths[k]) for k in distinct if k not in logs)):
            raise
        raise InputError(f"A file in {where} is not as picycler wrote it ({error!r}).") from None
    return Report(title, [section for section in sections if section.parts], runs)


def _is_log(path: Path) -> bool:
    """A missing path with a suffix was meant as a file, and `read_log` says best what is wrong with it."""
    try:
        if path.is_dir():
            return not (path / SUMMARY_FILE).exists() and bool(log_files(path))
        return path.exists() or bool(path.suffix)
    except (InputError, OSError):
        return False  # reading it as a run names the cause


def _of_one(run: Source) -> tuple[str, list[Section]]:
    runs = [run]
    if not isinstance(run, ReportedRun):
        return run.label, [tables.log_overview(run), traces.readings(runs), *_of_the_cell(runs)]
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


def _of_several(runs: list[Source]) -> tuple[str, list[Section]]:
    are_simulated = all(run.is_simulated for run in runs)
    for run in runs:
        run.label += " (simulated)" * (run.is_simulated and not are_simulated)
    trip = trip_section(runs)
    sections = [tables.comparison(runs), ranking(runs), traces.readings(runs), trip, *_of_the_cell(runs)]
    return f"{len(runs)} runs compared" + " (simulated)" * are_simulated, sections


def _of_the_cell(runs: list[Source]) -> list[Section]:
    return [
        curves.impedance(runs),
        curves.fade(runs),
        curves.voltage_against_capacity(runs),
        curves.dq_dv(runs),
        resistance(runs),
        curves.cycles(runs, MOST_CYCLES // len(runs)),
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


def _label_uniquely(runs: list[Source]) -> None:
    """Labels each run with the shortest end of its path that is unique."""
    paths = [run.folder.resolve().parts for run in runs]
    for run, parts in zip(runs, paths, strict=True):
        count = 1
        while sum(other[-count:] == parts[-count:] for other in paths) > 1:
            count += 1
        run.label = "/".join(parts[-count:])
