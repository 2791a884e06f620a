"""Recognises what an outside charger is doing to a lead-acid battery, from its current and voltage alone.

    stage          net current                 voltage of a 12 V block
    discharging    out of it, over C/400
    idle           within C/400                below float
    bulk           0.02C or more               below float, or any while the current is near its highest
    absorption     0.02C or more, and falling  float or above
    float          under 0.02C                 float to 13.8 V, or from 13.2 V if a current shows
    equalisation   under 0.02C                 13.8 to 14.7 V
    fault          over 0.25C, or a voltage over 14.7 V, or a current of C/400 to 0.02C below 13.2 V

Float is 13.5 V, or the cell's `float_voltage` if that is lower.
"""

from typing import TypedDict

from controller.config.cell import Cell
from controller.estimation.interface import check_size

DEAD_BAND_C = 0.0025
_TAIL_C, _MAX_C = 0.02, 0.255
_AT_LIMIT = 0.95  # of this charge's highest current
_PERSISTENCE_S = 5.0
_FULL_AFTER_S = 600.0
# For each 2 V cell. A float of 2.25 to 2.30 V has 10 mV to spare each way.
_MIN_V, _FLOAT_V, _BOOST_V, _MAX_V, _MARGIN_V = 2.2, 2.25, 2.3, 2.45, 0.01


def lowest_float_V(cell: Cell) -> float:
    """No block rests this high."""
    count = cell.cells_in_block
    return max(min(_FLOAT_V * count, cell.float_voltage_V or 1e9) - _MARGIN_V * count, _MIN_V * count)


class ChargerState(TypedDict):
    stage: str
    seen: str
    numbers: list[float]  # the times in `stage`, in `seen` and at the tail current, then the peak C-rate


class ChargerWatch:
    """Reports a charger's stage once the readings have shown it for some seconds."""

    def __init__(self, cell: Cell) -> None:
        self._capacity_Ah, self._count = cell.capacity_Ah, cell.cells_in_block
        self._float_V = lowest_float_V(cell)
        self.stage = self._seen = "idle"
        self.stage_s = self._seen_s = self._tail_s = self._peak_C = 0.0

    @property
    def is_full(self) -> bool:
        return self._tail_s >= _FULL_AFTER_S

    def update(self, elapsed_s: float, current_A: float, voltage_V: float) -> None:
        rate_C = current_A / self._capacity_Ah
        self._peak_C = max(self._peak_C, rate_C) if rate_C > DEAD_BAND_C else 0.0
        seen = self._classify(rate_C, voltage_V)
        self._seen, self._seen_s = seen, self._seen_s + elapsed_s if seen == self._seen else 0.0
        is_tail = seen in ("float", "equalisation") and voltage_V >= self._float_V
        self._tail_s = self._tail_s + min(elapsed_s, self._seen_s) if is_tail else 0.0
        self.stage_s += elapsed_s
        if seen != self.stage and self._seen_s >= _PERSISTENCE_S - 1e-6:
            self.stage, self.stage_s = seen, self._seen_s

    def state(self) -> ChargerState:
        numbers = [self.stage_s, self._seen_s, self._tail_s, self._peak_C]
        return {"stage": self.stage, "seen": self._seen, "numbers": numbers}

    def restore(self, state: ChargerState) -> None:
        check_size(4, state["numbers"])
        self.stage, self._seen = str(state["stage"]), str(state["seen"])
        self.stage_s, self._seen_s, self._tail_s, self._peak_C = map(float, state["numbers"])

    def _classify(self, rate_C: float, voltage_V: float) -> str:
        cell_V = voltage_V / self._count
        if rate_C < -DEAD_BAND_C:
            return "discharging"
        if cell_V > _MAX_V + _MARGIN_V or rate_C > _MAX_C:
            return "fault"
        if rate_C >= _TAIL_C:
            return "bulk" if voltage_V < self._float_V or rate_C > _AT_LIMIT * self._peak_C else "absorption"
        if voltage_V >= self._float_V:
            return "equalisation" if cell_V > _BOOST_V + _MARGIN_V else "float"
        if rate_C > DEAD_BAND_C:
            return "float" if cell_V >= _MIN_V else "fault"
        return "idle"
