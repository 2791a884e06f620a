"""A cell's resistance as a ratio to its circuit's, from the steps of its current.

    ratio = (the voltage's step - the OCV's change) / (the step that the circuit predicts)

The result is the weighted mean of the steps, in which older ones fade as charge passes.
"""

import math
from typing import NamedTuple

from controller.estimation.circuit import Circuit

LEAST_STEP_C = 0.1
LONGEST_STEP_S = 15.0  # between the readings on either side

# Standard deviations. Those without a unit are shares.
_NOISE_V = 0.001
_OCV_CHANGE_ERROR, _PAIRS_ERROR = 1.0, 0.5
_SOC_ERROR = 0.05  # at which the circuit's resistance is looked up
_STEP_ERROR = 0.05
_COMMON_ERROR = 0.05  # which no number of steps removes: 2 K of temperature moves a resistance so much
_FADES_OVER = 2.0  # capacities of charge, or one cycle
_MOST_INDEPENDENT = (
    4.0  # steps differ by SOC and current rather than by noise, so many tell no more than a few
)


class VoltageStep(NamedTuple):
    """Each is a change, from the reading before a step of current to the reading after it."""

    voltage_V: float
    ohmic_V: float  # these two are what the circuit predicts
    pairs_V: float
    soc: float


class ResistanceRatio(NamedTuple):
    """Weighted sums over the steps."""

    weight: float = 0.0
    ratios: float = 0.0
    squares: float = 0.0
    weights_squared: float = 0.0
    throughput: float = 0.0  # at the latest step, in capacities

    @property
    def mean(self) -> float:
        return self.ratios / self.weight if self.weight else 1.0

    @property
    def std(self) -> float:
        if not self.weight:
            return math.inf
        scatter = max(self.squares / self.weight - self.mean**2, 0.0)
        count = min(self.weight**2 / self.weights_squared, _MOST_INDEPENDENT)
        of_mean = max(scatter / count, max(self.mean, 1.0) ** 2 / self.weight)
        return math.sqrt(of_mean + (_COMMON_ERROR * self.mean) ** 2)

    def after(self, step: VoltageStep, circuit: Circuit, soc: float, throughput: float) -> "ResistanceRatio":
        predicted_V = step.ohmic_V + step.pairs_V
        if predicted_V * step.ohmic_V <= 0:
            return self
        below, here, above = (circuit.at(soc + side * _SOC_ERROR)[1] for side in (-1, 0, 1))
        steepest_V = max(below.slope_V, here.slope_V, above.slope_V)
        error_V = math.hypot(_NOISE_V, _OCV_CHANGE_ERROR * steepest_V * step.soc, _PAIRS_ERROR * step.pairs_V)
        of_soc = (above.r0_Ohm - below.r0_Ohm) / (above.r0_Ohm + below.r0_Ohm)
        weight = 1 / ((error_V / predicted_V) ** 2 + of_soc**2 + _STEP_ERROR**2)
        ratio = (step.voltage_V - here.slope_V * step.soc) / predicted_V
        kept = math.exp((self.throughput - throughput) / _FADES_OVER)
        return ResistanceRatio(
            kept * self.weight + weight,
            kept * self.ratios + weight * ratio,
            kept * self.squares + weight * ratio**2,
            kept**2 * self.weights_squared + weight**2,
            throughput,
        )
