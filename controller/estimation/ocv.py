"""Looks the voltage up, less the drop on the series resistance. It is right only once the cell has rested."""

import math

from controller.estimation.circuit import circuit_of
from controller.estimation.coulomb import Coulomb
from controller.estimation.interface import EstimatorKind, Measurement


class VoltageLookUp(Coulomb):
    def update(self, measurement: Measurement) -> None:
        if not math.isnan(measurement.voltage_V):
            self.soc = circuit_of(self._cell).soc_at(
                measurement.voltage_V, measurement.current_A, measurement.temperature_degC
            )


KIND = EstimatorKind(VoltageLookUp)
