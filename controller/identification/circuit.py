"""The input of a fit, and the equivalent circuit that it gives."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controller.common.arrays import Floats
from controller.config.cell_model import Depletion, RateCapacity, Thermal
from controller.identification.equations import interval_current_A
from controller.logs import Log

OCV_KNOTS = np.r_[0, 0.25, 0.5, 1, 1.5, 2:10, 10:96:2.5, 97, 98, 99, 99.5, 100] / 100
TIME_RANGE_S = (0.05, 3000.0)  # of an RC pair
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


class FittedPair(NamedTuple):
    r_Ohm: SocTable
    time_s: SocTable
    activation_energy_J_per_mol: float | None = None
    saturation_V: float | None = None


class FittedHysteresis(NamedTuple):
    """It is of the `linear` shape."""

    voltage_V: SocTable
    soc: float
    activation_energy_J_per_mol: float


@dataclass(frozen=True)
class Circuit:
    ocv_V: SocTable
    r0_Ohm: SocTable
    pairs: list[FittedPair]  # the fastest first
    hysteresis: FittedHysteresis | None = None
    depletion: Depletion | None = None
    activation_energy_J_per_mol: float | None = None  # of r0; None if the temperature's effect was not fitted
    fitted_range_degC: tuple[float, float] | None = None
    thermal: Thermal | None = None
    notes: list[str] = field(default_factory=list)  # what the data could not determine
    rate_capacity: RateCapacity | None = None
    realigned: list[AlignedLog] | None = None  # from a method that also fits the capacity, and so the SOC
