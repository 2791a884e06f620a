"""A cell's equivalent circuit, sampled once so that a filter can look it up cheaply."""

import math
from bisect import bisect_left
from functools import cached_property, lru_cache
from typing import NamedTuple

from controller.config.cell import Cell
from controller.config.cell_model import CellModel, coldness_mol_per_J
from controller.errors import InputError

_STEPS = 1000
_FLAT = 0.07  # an OCV is flat where its slope would raise it by less than this share from empty to full


class Point(NamedTuple):
    ocv_V: float
    slope_V: float  # for a whole unit of SOC
    hysteresis_V: float
    r0_Ohm: float
    # Each branch's resistance and time constant. The depletion is last.
    pairs: tuple[tuple[float, float], ...]


class Circuit:
    def __init__(self, model: CellModel) -> None:
        self._model = model
        self._points: list[Point | None] = [None] * _STEPS  # filled as they are met
        self.hysteresis_soc = model.hysteresis.soc if model.hysteresis else 0.0
        self.branches = model.branches(0.5)  # for what does not depend on the SOC
        self.saturations_V = [branch.saturation_V for branch in self.branches]
        self.pair_count, self.rc_count = len(self.branches), len(model.rc)
        self._depends_on_temperature = model.depends_on_temperature
        self._factors = lru_cache(maxsize=64)(self._factors_at)

    def at(self, soc: float, temperature_degC: float = math.nan) -> tuple[float, Point]:
        """The OCV, which goes straight on beyond 0 and 1, and the parameters there. With no temperature, at 25 °C."""
        index = int(soc * _STEPS)
        index = 0 if index < 0 else index if index < _STEPS else _STEPS - 1
        point = self._points[index] or self._fill(index)
        if self._depends_on_temperature and not math.isnan(temperature_degC):
            of_hysteresis, of_r0, *of_pairs = self._factors(round(temperature_degC, 1))
            pairs = tuple(
                (r_Ohm * f, time_s) for (r_Ohm, time_s), f in zip(point.pairs, of_pairs, strict=True)
            )
            point = Point(*point[:2], point.hysteresis_V * of_hysteresis, point.r0_Ohm * of_r0, pairs)
        return point.ocv_V + point.slope_V * (soc - index / _STEPS), point

    def least_slope_V(self, soc: float, reach: float) -> float:
        """The OCV's mean slope within `reach` of this SOC, on the flatter side.

        The slope at the SOC itself would count a wrinkle of the curve, or a knee that the cell may not have reached,
        as information.
        """
        soc = min(max(soc, 0.0), 1.0)
        here_V, least_V = self.at(soc)[0], math.inf
        for end in (soc - reach if soc > reach else 0.0, soc + reach if soc + reach < 1 else 1.0):
            if abs(end - soc) >= 1 / _STEPS:
                least_V = min(least_V, (self.at(end)[0] - here_V) / (end - soc))
        return least_V

    def is_flat(self, soc: float, reach: float) -> bool:
        return self.least_slope_V(soc, reach) < _FLAT * self._ocv_V[_STEPS // 2]

    @cached_property
    def has_plateau(self) -> bool:
        return any(self.is_flat(tenth / 10, 0.2) for tenth in range(11))

    def _factors_at(self, temperature_degC: float) -> list[float]:
        """The Arrhenius factors of the hysteresis, r0 and each branch."""
        model, coldness = self._model, coldness_mol_per_J(temperature_degC)
        low_degC, high_degC = model.hysteresis_range_degC
        held = coldness_mol_per_J(min(max(temperature_degC, low_degC), high_degC))
        return [
            math.exp(model.hysteresis.activation_energy_J_per_mol * held) if model.hysteresis else 1.0,
            math.exp(model.activation_energy_J_per_mol * coldness),
            *(math.exp(branch.activation_energy_J_per_mol * coldness) for branch in self.branches),
        ]

    def soc_at(
        self, voltage_V: float, current_A: float, temperature_degC: float = math.nan, hysteresis: float = 0.0
    ) -> float:
        """Of a cell whose RC pairs are at rest."""
        ocv_V, added_V = self._ocv_V, 0.0
        if current_A or (hysteresis and self._model.hysteresis):

            def added_at_V(index: int) -> float:
                point = self.at((index + 0.5) / _STEPS, temperature_degC)[1]
                return hysteresis * point.hysteresis_V + point.r0_Ohm * current_A

            above = bisect_left(range(_STEPS), voltage_V, 1, key=lambda k: ocv_V[k] + added_at_V(k))
            added_V = added_at_V(above - 1)
        else:
            above = bisect_left(ocv_V, voltage_V, 1, _STEPS)
        rise_V, step_V = voltage_V - added_V - ocv_V[above - 1], ocv_V[above] - ocv_V[above - 1]
        share = 0.0 if not rise_V > 0 else 1.0 if rise_V >= step_V else rise_V / step_V
        return round((above - 1 + share) / _STEPS, 5)

    @cached_property
    def _ocv_V(self) -> list[float]:
        return [self._model.ocv_V.at(index / _STEPS) for index in range(_STEPS + 1)]

    def _fill(self, index: int) -> Point:
        model, soc = self._model, index / _STEPS
        ocv_V = model.ocv_V.at(soc)
        self._points[index] = point = Point(
            ocv_V,
            (model.ocv_V.at(soc + 1 / _STEPS) - ocv_V) * _STEPS,
            model.hysteresis.voltage_V.at(soc) if model.hysteresis else 0.0,
            model.r0_Ohm.at(soc),
            tuple((branch.r_Ohm, branch.time_s) for branch in model.branches(soc)),
        )
        return point


@lru_cache(maxsize=4)
def circuit_of(cell: Cell) -> Circuit:
    if cell.model is None:
        raise InputError(
            f"The cell {cell.name} has no `model`, so its voltage says nothing of its SOC.\n"
            "Add one, or count charge from a known start: `estimator: {method: coulomb, initial_soc: 50 %}`."
        )
    return Circuit(cell.model)


def soc_moved(cell: Cell, charge_As: float) -> float:
    model = cell.model
    capacity_Ah = model and ((charge_As < 0 and model.discharge_capacity_Ah) or model.capacity_Ah)
    return charge_As / (3600 * (capacity_Ah or cell.capacity_Ah))
