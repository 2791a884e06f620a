"""Counts charge. It keeps its first error, and drifts with the current sensor's offset."""

from typing import Any

from controller.config.cell import Cell
from controller.config.estimator import EstimatorSettings
from controller.estimation import Measurement
from controller.estimation.circuit import circuit_of, soc_moved


class Coulomb:
    soc_std = None

    def __init__(self, settings: EstimatorSettings, cell: Cell) -> None:
        self._cell, self._has_guess = cell, settings.initial_soc is not None
        self.soc = settings.initial_soc or 0.0

    def update(self, measurement: Measurement) -> None:
        if not self._has_guess:
            self.soc, self._has_guess = (
                circuit_of(self._cell).soc_at(measurement.voltage_V, measurement.current_A),
                True,
            )
        self.soc = min(max(self.soc + soc_moved(self._cell, measurement.charge_As), 0.0), 1.0)

    def findings(self) -> dict[str, Any]:
        return {}

    def state(self) -> dict[str, Any]:
        return {"soc": self.soc}

    def restore(self, state: dict[str, Any]) -> None:
        self.soc, self._has_guess = float(state["soc"]), True


build = Coulomb
