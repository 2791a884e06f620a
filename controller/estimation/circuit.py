"""A cell's equivalent circuit, sampled once so that a filter can look it up cheaply."""

from functools import lru_cache
from typing import NamedTuple

from controller.config.cell import Cell, CellModel
from controller.errors import InputError

_STEPS = 1000


class Point(NamedTuple):
    ocv_V: float
    slope_V: float  # for a whole unit of SOC
    hysteresis_V: float
    r0_Ohm: float
    pairs: tuple[tuple[float, float], ...]  # each one's resistance and time constant


class Circuit:
    def __init__(self, model: CellModel) -> None:
        self._model = model
        self._points: list[Point | None] = [None] * _STEPS  # filled as they are met
        self.hysteresis_soc = model.hysteresis.soc if model.hysteresis else 0.0
        self.pair_count = len(model.rc)

    def at(self, soc: float) -> tuple[float, Point]:
        """The OCV, which goes straight on beyond 0 and 1, and the parameters there."""
        index = int(soc * _STEPS)
        index = 0 if index < 0 else index if index < _STEPS else _STEPS - 1
        point = self._points[index] or self._fill(index)
        return point.ocv_V + point.slope_V * (soc - index / _STEPS), point

    def soc_at(self, voltage_V: float, current_A: float) -> float:
        """Of a cell whose RC pairs are at rest."""
        low, high = 0.0, 1.0
        for _ in range(20):
            ocv_V, point = self.at(middle := (low + high) / 2)
            low, high = (middle, high) if ocv_V + point.r0_Ohm * current_A < voltage_V else (low, middle)
        return round(middle, 5)

    def _fill(self, index: int) -> Point:
        model, soc = self._model, index / _STEPS
        ocv_V = model.ocv_V.at(soc)
        self._points[index] = point = Point(
            ocv_V,
            (model.ocv_V.at(soc + 1 / _STEPS) - ocv_V) * _STEPS,
            model.hysteresis.voltage_V.at(soc) if model.hysteresis else 0.0,
            model.r0_Ohm.at(soc),
            tuple((pair.r_Ohm.at(soc), pair.r_Ohm.at(soc) * pair.c_F.at(soc)) for pair in model.rc),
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
