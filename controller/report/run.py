"""What a report reads of one run, which may be finished, interrupted or still running."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TypeGuard

import numpy as np
from numpy.typing import NDArray

from controller import analysis
from controller.analysis.cycles import cycle_spans, has_own_cycles
from controller.analysis.pulses import Pulse, pulses
from controller.analysis.sheet import spread
from controller.common.arrays import Floats
from controller.common.known_soc import MAX_KNOWN_SOC_STD
from controller.errors import InputError
from controller.logs import Log
from controller.parsing.units import parse_quantity
from controller.records import headings
from controller.records.columns import read_columns
from controller.records.events import BleedChange, Event, Notice, StepResult, StepStart
from controller.records.folder import is_live
from controller.records.headings import CURRENT, CYCLE, NET_CHARGE, STEP, TEMPERATURE, TIME, VOLTAGE
from controller.records.layout import DATA_FILE
from controller.records.reader import read_run
from controller.records.summary import Totals
from controller.report.source import MOST_CYCLES, Source

_TOTALS = (headings.CHARGED, headings.DISCHARGED, headings.CHARGED_ENERGY, headings.DISCHARGED_ENERGY)
_NEEDED = (TIME, VOLTAGE, CURRENT, TEMPERATURE, STEP, CYCLE, NET_CHARGE)
_OF_A_CELL = re.compile(r"Cell \d+ (Voltage / V|SOC / 1)")
_LEAST_FULL = 0.1  # of the rated capacity; less is a pulse, and tells nothing of health
_BEFORE_TRIP_S = 0.01  # a row is a mean over time, so the last one before a trip already shows the fault

LoggedStep = StepStart | StepResult


def has_ended(step: LoggedStep) -> TypeGuard[StepResult]:
    return "end_reason" in step


class ReportedRun(Source):
    def __init__(self, folder: Path) -> None:
        # Asked before reading, or a run that ends just now would seem to have been killed.
        was_live = folder.is_dir() and _is_live(folder)
        self.folder, self.record = folder, read_run(folder)
        self.summary = self.record.summary
        self.label = folder.resolve().name
        self.warnings: list[str] = []
        self.status: str = self.summary["status"]
        if self.status == "running":
            self.status = "broken off" if not was_live else "paused" if self.summary["paused"] else "running"

        wanted, path = {*_NEEDED, headings.SOC, headings.TIME_LEFT}, folder / DATA_FILE
        wanted.update(_TOTALS if self.summary["status"] == "running" else ())
        found = read_columns(path, lambda name: name in wanted or bool(_OF_A_CELL.fullmatch(name)))
        if found and (missing := [name for name in _NEEDED if name not in found]):
            raise InputError(f"{path} is damaged: it has no column `{missing[0]}`.")
        self.data: dict[str, Floats] = found or {name: np.empty(0) for name in _NEEDED}
        self.rows = len(self.data[TIME])

        self.events: list[Event] = []
        self.impedance: dict[str, Floats] = {}
        with self.skipping_damage():
            self.events += self.record.events
        with self.skipping_damage():
            self.impedance = self.record.impedance
        self._soc_std_changes: dict[str, Floats] = {}
        with self.skipping_damage():
            self._soc_std_changes = self.record.soc_std

    @contextmanager
    def skipping_damage(self) -> Iterator[None]:
        """Turns a damaged secondary file into a warning, so that only its part of the report is lost."""
        try:
            yield
        except InputError as error:
            self.warnings.append(f"{str(error).rstrip('.')}. It is left out.")

    @property
    def name(self) -> str:
        return str(self.summary["recipe"].get("name") or self.label)

    @property
    def where(self) -> str:
        if self.summary["mode"] != "hardware":
            return "simulated"
        if not self.is_simulated:
            return "hardware"
        has_instruments = self.summary["bench"].get("instruments")
        return "simulated, on emulated instruments" if has_instruments else "simulated, on the virtual Pi"

    @property
    def is_simulated(self) -> bool:
        return bool(self.summary["mode"] != "hardware" or "(virtual)" in self.summary.get("board", ""))

    @property
    def duration_s(self) -> float:
        """Also from the data file, because run.json lags behind it until the run has ended."""
        return float(max([self.summary["duration_s"], *self.data[TIME][-1:]]))

    @property
    def step_count(self) -> int:
        return int(max([self.summary["step_count"], *self.data[STEP][-1:]]))

    @property
    def cycle_count(self) -> int:
        return int(max([self.summary["cycles"], *self.data[CYCLE][-1:]]))

    @cached_property
    def totals(self) -> Totals:
        if self.summary["status"] != "running" or not self.rows:
            return self.summary["totals"]
        in_Ah, out_Ah, in_Wh, out_Wh = (float(self.data[column][-1]) for column in _TOTALS)
        return Totals(charged_Ah=in_Ah, discharged_Ah=out_Ah, charged_Wh=in_Wh, discharged_Wh=out_Wh)

    @cached_property
    def steps(self) -> list[LoggedStep]:
        """The last `step_end` event of each step, or its `step_start` if it has not ended."""
        steps: dict[int, LoggedStep] = {}
        for event in self.events:
            if event["event"] == "step_start" or event["event"] == "step_end":
                steps[event["step_count"]] = event
        return list(steps.values() or self.summary["steps"])

    @property
    def step_starts(self) -> list[StepStart]:
        return [event for event in self.events if event["event"] == "step_start"]

    @property
    def bleed_changes(self) -> list[BleedChange]:
        return [event for event in self.events if event["event"] == "balance"]

    @property
    def trips(self) -> list[Notice]:
        return [event for event in self.events if event["event"] == "trip"]

    @cached_property
    def soc_std(self) -> Floats | None:
        """For each row, if it was recorded. Of a pack it is the largest."""
        changed_s, soc_std = (
            self._soc_std_changes.get(name, np.empty(0)) for name in (TIME, headings.SOC_STD)
        )
        if not (self.rows and headings.SOC in self.data and len(changed_s) == len(soc_std) > 0):
            return None
        # A resumed run goes back to its checkpoint, and its later lines replace the earlier ones.
        changed_s = np.minimum.accumulate(changed_s[::-1])[::-1]
        latest = np.searchsorted(changed_s, self.data[TIME] + 0.001, side="right") - 1
        return np.asarray(soc_std[latest.clip(0)])

    @cached_property
    def pulses(self) -> list[Pulse]:
        """Those that `dcir` steps measured. A run without any has those that its rows show."""
        soc = self.data.get(headings.SOC, np.full(self.rows, np.nan))
        if self.soc_std is not None:
            soc = np.where(self.soc_std <= MAX_KNOWN_SOC_STD, soc, np.nan)
        measured = []
        for step in self.steps:
            if has_ended(step) and step.get("resistance_Ohm") is not None and step["end_current_A"]:
                start_s = step["time_s"] - step["duration_s"]
                before = np.interp(start_s, self.data[TIME], soc) if self.rows else np.nan
                known = float(before) if np.isfinite(before) else None
                measured.append(
                    Pulse(start_s, step["end_current_A"], known, step["duration_s"], step["resistance_Ohm"])
                )
        if measured or len(self.log.time_s) < 2:
            return measured
        return pulses(self.log, soc[self._is_known])

    @property
    def soc_basis(self) -> str:
        return "A run's SOC is its own estimate at the start of the pulse."

    def of_each_cell(self, kind: str) -> list[Floats]:
        return [values for name, values in self.data.items() if _OF_A_CELL.fullmatch(name) and kind in name]

    @cached_property
    def log(self) -> Log:
        """The data as a `Log`, without the rows in which a sensor had failed."""
        columns = [self.data[name] for name in (TIME, VOLTAGE, CURRENT, NET_CHARGE, TEMPERATURE, CYCLE)]
        time_s, voltage_V, current_A, net_Ah, degC, cycle = (values[self._is_known] for values in columns)
        log = Log(self.folder, time_s, voltage_V, current_A, net_Ah, degC, cycle, ())
        return analysis.with_run_steps(log, self.record)

    @cached_property
    def is_driven(self) -> NDArray[np.bool_]:
        """For each row of `log`: whether its step is meant to move charge, and has not tripped."""
        idle = [step["step_count"] for step in self.steps if step["type"] in ("REST", "BALANCE", "IMPEDANCE")]
        end_s = self.summary["fault"]["time_s"] - _BEFORE_TRIP_S if self.summary["fault"] else np.inf
        return np.where(
            self.log.time_s < end_s, ~np.isin(self.data[STEP][self._is_known].astype(int), idle), False
        )

    @cached_property
    def _is_known(self) -> NDArray[np.bool_]:
        return np.isfinite(self.data[TIME] + self.data[VOLTAGE] + self.data[CURRENT] + self.data[NET_CHARGE])

    @cached_property
    def spans(self) -> list[tuple[int, int, int]]:
        """The rows of each cycle, as the run counted them. Very many cycles are sampled evenly."""
        log = self.log
        if len(log.time_s) < 2:
            return []
        if not has_own_cycles(log):
            return [(int(self.data[CYCLE][0]), 0, len(log.time_s) - 1)]
        return spread(cycle_spans(log, anode=self.anode), MOST_CYCLES)

    @cached_property
    def cycles(self) -> list[analysis.Cycle]:
        found = super().cycles
        rated = self.summary["cell"].get("capacity")
        least_Ah = _LEAST_FULL * parse_quantity(str(rated), "Ah") if rated else np.inf
        return [cycle if cycle.capacity_Ah > least_Ah else replace(cycle, health=None) for cycle in found]


def _is_live(folder: Path) -> bool:
    try:
        return is_live(folder)
    except OSError:  # unreadable, or on a file system without locks
        return False
