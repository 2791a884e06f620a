"""Fits a cell's capacity to readings along its charge, by weighted least squares (Gauss-Newton).

    soc = last_soc + stretch × (charge - last charge) - offset × (time - last time)
    v   = ocv(soc) + h (m(soc) + hysteresis) + ohmic × r0(soc) i + slow × v_pairs + diffusion × low-pass(v_pairs) + bias

`charge` is counted as a share of the cell file's capacity, so the cell holds 1 / `stretch` of that. The whole shape
of the OCV is used, so the cell need not reach either end, nor rest. The other terms are fitted only so that a wrong
resistance or sensor, or a hysteresis or slow relaxation that the file lacks, is not taken for a wrong capacity.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from operator import mul
from typing import NamedTuple

from controller.common.matrices import Matrix, dot, solve
from controller.estimation.circuit import Circuit

# The model's errors, as standard deviations. Those without a unit are shares.
_OCV_ERROR_V = 0.003
_SHAPE_ERROR = 0.005  # of SOC: where the OCV is steep, its curve lies a little to one side
_DROP_ERROR = 0.1  # of the voltage across the resistances, once their size is fitted
_HYSTERESIS_ERROR = 0.3
_GAIN_ERROR = 0.005  # of the current sensor
_ERROR_LASTS_SOC = 0.15  # readings this close together have the same error, in every cycle
_BELIEF_READINGS = 12  # these sizes count as much as the residuals of so many readings
_VISIBLE_SHARE = 0.5  # of a model's error that shows in the residuals; the parameters absorb the rest

_OUTLIER = 3.0  # standard deviations, at which a reading has half of its weight
_SLOPE_REACH = 0.01  # of SOC, each way
_MAX_ITERATIONS, _CONVERGED, _LONGEST_STEP = 12, 0.002, 0.1
_LEAST_SPAN = 0.3  # of SOC
_WORST_MISFIT = 4.0  # the residuals' RMS, in standard deviations


class Reading(NamedTuple):
    time_h: float
    charge: float  # the net charge since the start, as a share of the cell file's capacity
    voltage_V: float
    current_A: float  # scaled, so that r0(soc) times this is the drop that the circuit predicts
    pairs_V: float  # that the circuit predicts from the current alone
    diffusion_V: float  # `pairs_V` through a slow low-pass filter
    hysteresis: float  # -1 to 1


class Parameters(NamedTuple):
    last_soc: float = 0.5
    stretch: float = 1.0
    ohmic: float = 1.0
    slow: float = 1.0
    bias_V: float = 0.0
    offset_C: float = 0.0
    hysteresis_V: float = 0.0
    diffusion: float = 0.0


_PRIOR_STD = Parameters(
    last_soc=10.0,
    stretch=1.0,
    ohmic=0.5,
    slow=0.5,
    bias_V=0.005,
    offset_C=0.001,
    hysteresis_V=0.01,
    diffusion=0.5,
)


class CapacityFit(NamedTuple):
    share: float  # of the cell file's capacity
    error: float  # the standard deviation of `share`, relative to it
    parameters: Parameters
    soc_std: float  # of `parameters.last_soc`


class _Linearised(NamedTuple):
    """Each reading's residual and its slopes along the parameters, both over the reading's standard deviation."""

    socs: list[float]
    residuals: list[float]
    slopes: list[tuple[float, ...]]


def fit_capacity(
    circuit: Circuit, readings: Sequence[Reading], resistance: float, start: Parameters | None
) -> CapacityFit | None:
    """`resistance` is the expected ratio to the circuit's. Returns None if the readings fit no capacity."""
    prior = Parameters(ohmic=resistance, slow=resistance)
    found = start or _first_guess(circuit, readings, prior)
    for _ in range(_MAX_ITERATIONS):
        linear = _linearise(circuit, readings, found)
        columns = list(zip(*linear.slopes, strict=True))
        normal = [[dot(row, column) for column in columns] for row in columns]
        sides = []
        for k, std in enumerate(_PRIOR_STD):
            normal[k][k] += 1 / std**2
            gradient = dot(columns[k], linear.residuals) + (prior[k] - found[k]) / std**2
            sides.append([gradient, float(k == 0), float(k == 1)])
        step, of_soc, of_stretch = zip(*solve(normal, sides), strict=True)
        size = max(abs(step[0]), abs(step[1]))
        shrink = _LONGEST_STEP / max(size, _LONGEST_STEP)
        found = Parameters(*(value + shrink * change for value, change in zip(found, step, strict=True)))
        if size < _CONVERGED:
            break
    # The weights hold each residual under _OUTLIER. This undoes them.
    mean_square = dot(linear.residuals, linear.residuals) / len(readings)
    misfit = math.sqrt(mean_square / max(1 - mean_square / _OUTLIER**2, 1e-9))
    span = max(linear.socs) - min(linear.socs)
    if found.stretch <= 0 or span < _LEAST_SPAN or misfit > _WORST_MISFIT or size > 5 * _CONVERGED:
        return None
    # The errors above are a first belief, which the residuals correct as readings gather.
    seen = len(readings) * (misfit / _VISIBLE_SHARE) ** 2
    inflation = math.sqrt((_BELIEF_READINGS + seen) / (_BELIEF_READINGS + len(readings)))
    error = math.hypot(inflation * _std(linear, of_stretch) / found.stretch, _GAIN_ERROR)
    return CapacityFit(1 / found.stretch, error, found, inflation * _std(linear, of_soc))


def _first_guess(circuit: Circuit, readings: Sequence[Reading], prior: Parameters) -> Parameters:
    """A straight line through the SOC of each voltage, weighted by how closely that voltage gives it."""
    normal: Matrix = [[0.0, 0.0], [0.0, 1.0]]
    sides: Matrix = [[0.0], [prior.stretch]]
    middle = circuit.at(0.5)[1]
    for reading in readings:
        drop_V = prior.ohmic * (middle.r0_Ohm * reading.current_A + reading.pairs_V)
        ocv_V = reading.voltage_V - drop_V - reading.hysteresis * middle.hysteresis_V
        error_V = 2 * math.hypot(_OCV_ERROR_V, _DROP_ERROR * drop_V, _HYSTERESIS_ERROR * middle.hysteresis_V)
        low, high = circuit.soc_at(ocv_V - error_V, 0.0), circuit.soc_at(ocv_V + error_V, 0.0)
        weight, row = (
            1 / ((high - low) ** 2 / 16 + _SHAPE_ERROR**2),
            (1.0, reading.charge - readings[-1].charge),
        )
        for j in range(2):
            sides[j][0] += weight * row[j] * (low + high) / 2
            normal[j] = [entry + weight * row[j] * other for entry, other in zip(normal[j], row, strict=True)]
    (last_soc,), (stretch,) = solve(normal, sides)
    return prior._replace(last_soc=last_soc, stretch=stretch)


def _linearise(circuit: Circuit, readings: Sequence[Reading], parameters: Parameters) -> _Linearised:
    last_soc, stretch, ohmic, slow, bias_V, offset_C, more_V, diffusion = parameters
    last, at, linear = readings[-1], circuit.at, _Linearised([], [], [])
    for time_h, charge, voltage_V, current_A, pairs_V, diffusion_V, hysteresis in readings:
        moved, elapsed_h = charge - last.charge, time_h - last.time_h
        soc = last_soc + stretch * moved - offset_C * elapsed_h
        ocv_V, point = at(soc)
        slope_V = (at(soc + _SLOPE_REACH)[0] - at(soc - _SLOPE_REACH)[0]) / (2 * _SLOPE_REACH)
        ohmic_V, hysteresis_V = point.r0_Ohm * current_A, point.hysteresis_V
        residual_V = (
            voltage_V
            - ocv_V
            - hysteresis * (hysteresis_V + more_V)
            - ohmic * ohmic_V
            - slow * pairs_V
            - diffusion * diffusion_V
            - bias_V
        )
        weight = 1 / math.hypot(
            _OCV_ERROR_V,
            _SHAPE_ERROR * slope_V,
            _DROP_ERROR * ohmic * ohmic_V,
            _DROP_ERROR * slow * pairs_V,
            hysteresis_V * (_HYSTERESIS_ERROR + 1 - abs(hysteresis)),
            residual_V / _OUTLIER,
        )
        along = weight * slope_V
        linear.socs.append(soc)
        linear.residuals.append(weight * residual_V)
        linear.slopes.append(
            (
                along,
                along * moved,
                weight * ohmic_V,
                weight * pairs_V,
                weight,
                -along * elapsed_h,
                weight * hysteresis,
                weight * diffusion_V,
            )
        )
    return linear


def _std(linear: _Linearised, covariances: Sequence[float]) -> float:
    """Of one parameter, from its row of the inverse normal matrix.

    That matrix takes the errors for independent, so by it more readings would always help. Here the errors of readings
    at a similar SOC add up instead.
    """
    bands: defaultdict[int, float] = defaultdict(float)
    independent = 0.0
    for soc, slopes in zip(linear.socs, linear.slopes, strict=True):
        gain = sum(map(mul, covariances, slopes))
        bands[int(soc / _ERROR_LASTS_SOC)] += gain
        independent += gain * gain
    of_priors = sum((entry / std) ** 2 for entry, std in zip(covariances, _PRIOR_STD, strict=True))
    return math.sqrt(max(sum(gain * gain for gain in bands.values()), independent) + of_priors)
