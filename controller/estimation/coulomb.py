"""Counts charge. Its initial error stays, and it drifts with the current sensor's offset."""

from typing import TypedDict, cast

from controller.common.json_types import JsonObject
from controller.config.cell import Cell
from controller.config.estimator import EstimatorSettings
from controller.estimation.circuit import circuit_of, soc_moved
from controller.estimation.interface import EstimatorKind, Measurement


class CoulombState(TypedDict):
    soc: float


class Coulomb:
    soc_std = None

    def __init__(self, settings: EstimatorSettings, cell: Cell) -> None:
        self._cell, self._has_initial_soc = cell, settings.initial_soc is not None
        self.soc = settings.initial_soc or 0.0
        if not self._has_initial_soc:
            circuit_of(cell)  # a cell without a model is refused now, before a run has begun

    def update(self, measurement: Measurement) -> None:
        if not self._has_initial_soc:
            self.soc, self._has_initial_soc = (
                circuit_of(self._cell).soc_at(
                    measurement.voltage_V, measurement.current_A, measurement.temperature_degC
                ),
                True,
            )
        self.soc = min(max(self.soc + soc_moved(self._cell, measurement.charge_As), 0.0), 1.0)

    def findings(self) -> JsonObject:
        return {}

    def state(self) -> JsonObject:
        return cast(JsonObject, CoulombState(soc=self.soc))

    def restore(self, state: JsonObject) -> None:
        self.soc, self._has_initial_soc = float(cast(CoulombState, state)["soc"]), True


KIND = EstimatorKind(Coulomb)
