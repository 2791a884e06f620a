"""The extended Kalman filter on a circuit that is identified as it runs (after Remes, 2016, method A).

The published filter takes the OCV's local line from the simulated cell. This one takes it from its own estimate.
"""

import math
from functools import cached_property
from typing import cast

from controller.common.json_types import JsonObject
from controller.config.cell import Cell
from controller.config.cell_model import CellModel, saturate
from controller.config.estimator import EstimatorSettings
from controller.errors import InputError
from controller.estimation.circuit import Circuit, Point, circuit_of, soc_moved
from controller.estimation.ekf import Ekf
from controller.estimation.ekf_state import EkfState
from controller.estimation.identifiers import Regression, Sample, Scales, Swarm
from controller.estimation.interface import EstimatorKind, Measurement, check_size

_SMOOTHING_S = 60.0


class ScaledCircuit(Circuit):
    """The cell file's circuit, with its series resistance and its fastest pair scaled."""

    def __init__(self, model: CellModel, nominal: Circuit) -> None:
        super().__init__(model)
        self.nominal, self.scales = nominal, Scales()

    def at(self, soc: float, temperature_degC: float = math.nan) -> tuple[float, Point]:
        ocv_V, point = self.nominal.at(soc, temperature_degC)
        pairs, scales = list(point.pairs), self.scales
        r_Ohm, time_s = pairs[self.fastest]
        pairs[self.fastest] = r_Ohm * scales.r, time_s * scales.time
        return ocv_V, Point(*point[:3], point.r0_Ohm * scales.r0, tuple(pairs))

    @cached_property
    def fastest(self) -> int:
        times_s = [time_s for _, time_s in self.nominal.at(0.5)[1].pairs[: self.rc_count]]
        return times_s.index(min(times_s))


class AdaptiveState(EkfState):
    scales: list[float]
    fits: int


class Adaptive(Ekf):
    def __init__(self, settings: EstimatorSettings, cell: Cell) -> None:
        super().__init__(settings, cell)
        if not (cell.model and cell.model.rc):
            raise InputError(
                f"The estimator `adaptive` identifies an RC pair, and the cell {cell.name} has none.\n"
                "Give its model one under `rc` as a first guess, or use `ekf`."
            )
        self._circuit = self._scaled = ScaledCircuit(cell.model, circuit_of(cell))
        self._identifier = Swarm() if settings.identifier == "swarm" else Regression()
        self._identified, self._fits = Scales(), 0
        # Simulated from the current alone, so that the identifier does not see the filter's corrections.
        self._pairs_V = [0.0] * self._circuit.pair_count

    def update(self, measurement: Measurement) -> None:
        super().update(measurement)
        if identified := self._identifier.follow(self._sample(measurement), self._identified):
            self._identified, self._fits = identified, self._fits + 1
        decay = math.exp(-measurement.elapsed_s / _SMOOTHING_S)
        self._scaled.scales = Scales(
            *(
                new + decay * (old - new)
                for old, new in zip(self._scaled.scales, self._identified, strict=True)
            )
        )

    def findings(self) -> JsonObject:
        point = self._at(self.soc)[1]
        r_Ohm, time_s = point.pairs[self._scaled.fastest]
        return {"r0_Ohm": point.r0_Ohm, "r_Ohm": r_Ohm, "c_F": time_s / r_Ohm, "fits": self._fits}

    def state(self) -> JsonObject:
        """A fit that is under way is dropped."""
        saved: AdaptiveState = {
            **cast(EkfState, super().state()),
            "scales": list(self._identified),
            "fits": self._fits,
        }
        return cast(JsonObject, saved)

    def restore(self, state: JsonObject) -> None:
        saved = cast(AdaptiveState, state)
        check_size(len(self._identified), saved["scales"])
        super().restore(state)
        self._scaled.scales = self._identified = Scales(*map(float, saved["scales"]))
        self._fits, self._pairs_V = int(saved["fits"]), self._driven_V.copy()

    def _sample(self, measurement: Measurement) -> Sample:
        elapsed_s, point, fastest = (
            measurement.elapsed_s,
            self._scaled.nominal.at(self.soc, self._temperature_degC)[1],
            self._scaled.fastest,
        )
        mean_A = measurement.charge_As / elapsed_s if elapsed_s else 0.0
        others_V = self._hysteresis * point.hysteresis_V
        for k, ((r_Ohm, time_s), branch) in enumerate(zip(point.pairs, self._scaled.branches, strict=True)):
            settled_V = r_Ohm * (min(mean_A, 0.0) if branch.is_discharge_only else mean_A)
            self._pairs_V[k] = settled_V + math.exp(-elapsed_s / time_s) * (self._pairs_V[k] - settled_V)
            others_V += saturate(self._pairs_V[k], branch.saturation_V) if k != fastest else 0.0
        r_Ohm, time_s = point.pairs[fastest]
        return Sample(
            elapsed_s,
            soc_moved(self._cell, measurement.charge_As),
            measurement.current_A / self._cell.capacity_Ah,
            measurement.voltage_V - others_V,
            point.slope_V,
            point.r0_Ohm * measurement.current_A,
            r_Ohm * mean_A,
            time_s,
        )


KIND = EstimatorKind(Adaptive, identifiers=("regression", "swarm"))
