"""Identifies a Shepherd cell, whose OCV and resistance share one knee (Figueiró, 2015, chapter 6).

    ocv = h = E + K Q - K Q / x        resistance = g = R + K / x        x = X - λ / Q

λ is the charge drawn, in Ah like Q. Both are linear in θ = [R, E + K Q, X Q, K Q² - θ2 θ3, -K Q - θ1 θ3]:

    λ h = θ2 λ + θ3 h + θ4             λ g = θ1 λ + θ3 g + θ5
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.common.arrays import Floats
from controller.estimation.demodulator import Window

_VARIANCE = 1e-6  # of either equation
# A cell that is further than these from the law, beyond its noise, does not follow it.
_LAW_VOLTAGE, _LAW_RESISTANCE = 1e-4, 2e-3  # shares
_INDEPENDENT = 4  # such errors are smooth, so more windows than this do not average them away


class Shepherd(NamedTuple):
    capacity_Ah: float  # Q
    first_soc: float  # X
    r_Ohm: float  # R
    k_Ohm: float  # K
    full_V: float  # E

    def theta(self) -> list[float]:
        knee_V, held_Ah = self.k_Ohm * self.capacity_Ah, self.first_soc * self.capacity_Ah
        top_V = self.full_V + knee_V
        offsets = [knee_V * self.capacity_Ah - top_V * held_Ah, -knee_V - self.r_Ohm * held_Ah]
        return [self.r_Ohm, top_V, held_Ah, *offsets]

    def soc(self, charge_Ah: float) -> float:
        return self.first_soc + charge_Ah / self.capacity_Ah


def _recover(of_ocv: Sequence[float], of_resistance: Sequence[float]) -> Shepherd | None:
    """From [θ2, θ3, θ4] and [θ1, θ3, θ5]. None unless both curves bend as a cell's do."""
    (top_V, also_held_Ah, theta4), (r_Ohm, held_Ah, theta5) = of_ocv, of_resistance
    p, q = theta4 + top_V * also_held_Ah, -theta5 - r_Ohm * held_Ah
    if not (p > 0 and q > 0 and 0 < held_Ah <= p / q):
        return None
    return Shepherd(p / q, held_Ah * q / p, r_Ohm, q * q / p, top_V - q)


class Rls:
    """Recursive least squares on both equations at once, in Joseph's form since they are badly conditioned."""

    def __init__(self, guess: Shepherd, variance: float = 1e3) -> None:
        self.theta, self.p = np.array(guess.theta()), variance * np.eye(5)

    def update(self, window: Window) -> None:
        drawn_Ah, h, g = -window.charge_Ah, window.ocv_V, window.resistance_Ohm
        for row, target in (([0, drawn_Ah, h, 1, 0], drawn_Ah * h), ([drawn_Ah, 0, g, 0, 1], drawn_Ah * g)):
            m = np.array(row)
            gain = self.p @ m / (m @ self.p @ m + _VARIANCE)
            kept = np.eye(5) - np.outer(gain, m)
            self.theta = self.theta + gain * (target - m @ self.theta)
            self.p = kept @ self.p @ kept.T + _VARIANCE * np.outer(gain, gain)

    def cell(self) -> Shepherd | None:
        return _recover(self.theta[[1, 2, 3]].tolist(), self.theta[[0, 2, 4]].tolist())


class Nls:
    """Normalised least squares on each equation alone: dθ/dt = -P φ (φ'θ - z) / m², m² = 1 + φ'Pφ."""

    def __init__(self, guess: Shepherd, variance: float = 1e9) -> None:
        self.theta = np.array(guess.theta())[[[1, 2, 3], [0, 2, 4]]]
        self.p = variance * np.array([np.eye(3)] * 2)

    def update(self, window: Window) -> None:
        drawn_Ah = -window.charge_Ah
        for k, value in enumerate((window.ocv_V, window.resistance_Ohm)):
            phi = np.array([drawn_Ah, value, 1])
            cross = self.p[k] @ phi
            divisor = (1 + phi @ cross) / window.span_s + phi @ cross  # stable for a step of any length
            self.theta[k] -= cross * (phi @ self.theta[k] - drawn_Ah * value) / divisor
            self.p[k] -= np.outer(cross, cross) / divisor

    def cell(self) -> Shepherd | None:
        return _recover(*self.theta.tolist())


def fit_errors(cell: Shepherd, windows: Sequence[Window]) -> tuple[float, Floats]:
    """How far the windows are from the nearest such cell, in standard errors; and `cell`'s mean square error.

    A solver's own covariance is misleading, because noise in the regressors biases the fit.
    So the error is taken on voltage and resistance themselves, and includes the step that would fit them
    best. It is a matrix over the five fields.
    """
    _, charge_Ah, current_A, voltage_V, resistance_Ohm, *errors = np.array(windows).T
    capacity_Ah, _, r_Ohm, k_Ohm, full_V = cell
    x, zero = cell.first_soc + charge_Ah / capacity_Ah, 0 * charge_Ah
    g, by_x = r_Ohm + k_Ohm / x, -k_Ohm / x**2
    by_g = np.array([-by_x * charge_Ah / capacity_Ah**2, by_x, zero + 1, 1 / x, zero])
    by_v = by_g * (current_A - capacity_Ah) + np.array([[k_Ohm], [0], [capacity_Ah], [capacity_Ah], [1]])
    by_v[0] -= k_Ohm / x
    predicted_V = full_V + k_Ohm * capacity_Ah * (1 - 1 / x) + g * current_A
    slopes, residuals = np.hstack([by_v, by_g]), np.hstack([voltage_V - predicted_V, resistance_Ohm - g])
    noise = np.hstack(errors) ** 2
    law = np.hstack([_LAW_VOLTAGE * voltage_V, _LAW_RESISTANCE * resistance_Ohm]) ** 2

    weighted = slopes / (noise + law * len(windows) / _INDEPENDENT)
    covariance = np.linalg.inv(weighted @ slopes.T)
    step = covariance @ (weighted @ residuals)
    misfit = float(np.sqrt(np.mean((residuals - step @ slopes) ** 2 / (noise + law))))
    return misfit, covariance * max(misfit, 1) ** 2 + np.outer(step, step)
