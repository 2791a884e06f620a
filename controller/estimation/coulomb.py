"""Counts charge. It keeps its first error, and drifts with the current sensor's offset."""

from bisect import bisect_left
from typing import Any

from controller.config.cell import Cell
from controller.config.estimator import EstimatorSettings
from controller.estimation import Measurement


class Coulomb:
    doubt = None

    def __init__(self, settings: EstimatorSettings, cell: Cell) -> None:
        self._cell, self._has_guess = cell, settings.initial_soc is not None
        self.soc = settings.initial_soc or 0.0

    def update(self, measurement: Measurement) -> None:
        if not self._has_guess and (model := self._cell.model):
            self.soc = bisect_left(range(1000), measurement.voltage_V, key=lambda k: model.ocv_V.at(k / 1000)) / 1000
        self._has_guess = True
        self.soc = min(max(self.soc + measurement.charge_As / (3600 * self._cell.capacity_Ah), 0.0), 1.0)

    def findings(self) -> dict[str, Any]:
        return {}

    def state(self) -> dict[str, Any]:
        return {"soc": self.soc}

    def restore(self, state: dict[str, Any]) -> None:
        self.soc, self._has_guess = float(state["soc"]), True


build = Coulomb
