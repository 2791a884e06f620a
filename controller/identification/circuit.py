"""The input of a fit, and the equivalent circuit that it gives."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from controller.common.arrays import Floats
from controller.config.cell_model import RateCapacity
from controller.identification.replay import interval_current_A, low_pass
from controller.logs import Log

SLOW_C = 1 / 8  # a log that stays below this shows the OCV and little else


@dataclass(frozen=True)
class AlignedLog:
    """A log with the SOC of each row."""

    log: Log
    soc: Floats
    capacity_Ah: float

    @cached_property
    def held_A(self) -> Floats:
        return interval_current_A(self.log)

    @cached_property
    def steps_s(self) -> Floats:
        return np.diff(self.log.time_s, prepend=self.log.time_s[0])

    @cached_property
    def load_C(self) -> Floats:
        return self.log.current_A / self.capacity_Ah

    @cached_property
    def is_slow(self) -> bool:
        return bool(np.abs(self.load_C).max() <= SLOW_C)


@dataclass(frozen=True)
class SocTable:
    """A piecewise linear function of SOC."""

    soc: Floats
    values: Floats

    def at(self, soc: Floats) -> Floats:
        return np.interp(soc, self.soc, self.values)


@dataclass(frozen=True)
class Circuit:
    ocv_V: SocTable
    r0_Ohm: SocTable
    pairs: list[tuple[SocTable, SocTable]]  # resistance and time constant, the fastest first
    hysteresis_V: SocTable | None = None
    hysteresis_soc: float = 0.0
    notes: list[str] = field(default_factory=list)  # what the data could not determine
    rate_capacity: RateCapacity | None = None
    realigned: list[AlignedLog] | None = None  # from a method that also fits the capacity, and so the SOC

    def overpotential_V(self, record: AlignedLog) -> Floats:
        voltage_V = self.r0_Ohm.at(record.soc) * record.log.current_A
        for r_Ohm, time_s in self.pairs:
            voltage_V += low_pass(
                record.steps_s / time_s.at(record.soc), r_Ohm.at(record.soc) * record.held_A
            )
        return voltage_V
