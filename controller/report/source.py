"""What a report needs of a test, whether it is one of our runs or any tester's log."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller import analysis
from controller.analysis.cycles import Span, cycle_spans, cycles_and_others
from controller.analysis.pulses import Pulse, counted_soc, pulses
from controller.analysis.run_steps import ReferenceTest
from controller.analysis.sheet import spread
from controller.common.arrays import Floats
from controller.logs import Log
from controller.records.headings import CURRENT, NET_CHARGE, TEMPERATURE, TIME, VOLTAGE

MOST_CYCLES = 2000
_SMALL_AH = 0.1


class Source(ABC):
    folder: Path  # or the log's file
    label: str
    status: str
    rows: int
    data: dict[str, Floats]  # by heading
    warnings: list[str]
    mass_g: float | None = None
    rated_Ah: float | None = None  # of 100 % health, if the user gave it
    anode: bool = False

    @property
    @abstractmethod
    def log(self) -> Log: ...

    @property
    @abstractmethod
    def spans(self) -> list[Span]: ...

    @cached_property
    def _measured(self) -> tuple[list[analysis.Cycle], list[analysis.Cycle]]:
        if not self.spans:
            return [], []
        return cycles_and_others(self.log, self.rated_Ah, self.spans, anode=self.anode)

    @property
    def cycles(self) -> list[analysis.Cycle]:
        return self._measured[0]

    @property
    def outside_cycles(self) -> list[analysis.Cycle]:
        return self._measured[1]

    @cached_property
    def reference_tests(self) -> list[ReferenceTest]:
        return analysis.reference_tests(self.log, anode=self.anode)

    @property
    @abstractmethod
    def cycle_count(self) -> int: ...

    @property
    @abstractmethod
    def duration_s(self) -> float: ...

    @property
    @abstractmethod
    def is_simulated(self) -> bool: ...

    @property
    @abstractmethod
    def is_driven(self) -> NDArray[np.bool_]:
        """For each row of `log`: whether it is meant to move charge."""

    @property
    @abstractmethod
    def pulses(self) -> list[Pulse]: ...

    @property
    @abstractmethod
    def soc_basis(self) -> str:
        """A sentence that says where the SOC of the pulses comes from."""


class ReportedLog(Source):
    """A tester's export, or any other table that `read_log` reads."""

    def __init__(self, path: Path, log: Log) -> None:
        self._log, self.folder, self.label = analysis.with_run_steps(log), path, path.name
        self.status, self.rows, self.warnings = "log", len(log.time_s), list(log.notes)
        self.data = {
            TIME: log.time_s - log.time_s[0],
            VOLTAGE: log.voltage_V,
            CURRENT: log.current_A,
            NET_CHARGE: log.net_Ah,
        }
        if log.temperature_degC is not None:
            self.data[TEMPERATURE] = log.temperature_degC

    @property
    def log(self) -> Log:
        return self._log

    @cached_property
    def _every_span(self) -> list[Span]:
        return cycle_spans(self.log, anode=self.anode)

    @cached_property
    def spans(self) -> list[Span]:
        return spread(self._every_span, MOST_CYCLES)

    @property
    def cycle_count(self) -> int:
        return len(self._every_span)

    @property
    def duration_s(self) -> float:
        return float(self.data[TIME][-1])

    @property
    def is_simulated(self) -> bool:
        return False

    @cached_property
    def is_driven(self) -> NDArray[np.bool_]:
        return np.ones(self.rows, bool)

    @cached_property
    def pulses(self) -> list[Pulse]:
        return pulses(self.log, counted_soc(self.log, self._every_span, self.rated_Ah))

    @property
    def soc_basis(self) -> str:
        if self.rated_Ah:
            return f"A log's SOC is counted from 100 % at its fullest point, with {self.rated_Ah:g} Ah."
        return (
            "A log's SOC is counted from 100 % at its fullest point to 0 % at its emptiest. "
            "If the test did not empty the cell, give --capacity."
        )


class CapacityUnit(NamedTuple):
    name: str
    per_Ah: list[float]  # for each source


def capacity_unit(sources: Sequence[Source]) -> CapacityUnit:
    """One unit for a plot: mAh/g if every mass is known."""
    if all(source.mass_g for source in sources):
        return CapacityUnit("mAh/g", [1000 / (source.mass_g or 1) for source in sources])
    return absolute_unit(sources)


def absolute_unit(sources: Sequence[Source]) -> CapacityUnit:
    moved_Ah = (max(cycle.charged_Ah, cycle.discharged_Ah) for source in sources for cycle in source.cycles)
    name, per_Ah = ("mAh", 1000.0) if max(moved_Ah, default=0) < _SMALL_AH else ("Ah", 1.0)
    return CapacityUnit(name, [per_Ah] * len(sources))
