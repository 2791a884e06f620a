"""dQ/dV, as the charge that passes in each band of voltage.

Nothing is divided by a difference of voltages, so noise and quantisation can only blur the curve.
Ripple on the current is averaged to find the sweep, and the voltage that it causes is subtracted.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from controller.analysis.cycles import cycle_spans
from controller.common.arrays import Floats
from controller.logs import Log

_POINTS, _BINS_A_POINT, _SAMPLES = 300, 5, 20_000
_BLUR = 0.003  # the Gaussian's standard deviation, as a share of the sweep
_LEAST_SHARE = 0.25  # of the cycle's charge in that direction; pulses and drive cycles have no such sweep
_LEAST_ROWS = 10
_LEAST_SPAN_V = 0.02
_STEADY = 0.2  # the largest change of the current from one row, or one window of rows, to the next
_UNBROKEN = 0.9  # of the charge; a sweep that holds as much needs no wider window
# A share of the rows, or so many if that is more. A slower change is no ripple.
_WIDEST_WINDOW, _WIDEST_ROWS = 0.01, 15
_RESTING, _REST_ROWS = 0.02, 3  # of the largest current; so many such rows are a rest, and not ripple
_LEAST_RIPPLE = 0.005  # of the current


@dataclass(frozen=True)
class DqDvCurve:
    cycle: int  # the cycle's number
    direction: Literal["charge", "discharge"]  # the half of the cycle
    voltage_V: Floats  # the voltages, in rising order
    dq_dv_Ah_per_V: Floats  # the value of dQ/dV at each voltage, positive in both directions


def dq_dv(log: Log, spans: list[tuple[int, int, int]] | None = None) -> list[DqDvCurve]:
    """dQ/dV of each cycle's longest unbroken charge and discharge, without any constant-voltage hold at the end."""
    curves = []
    for number, first, last in spans or cycle_spans(log):
        rows = slice(first, last + 1)
        for sign in (+1, -1):
            sweep = _longest_sweep(
                *(sign * values[rows] for values in (log.current_A, log.voltage_V, log.net_Ah))
            )
            if sweep:
                direction: Literal["charge", "discharge"] = "charge" if sign > 0 else "discharge"
                curves.append(DqDvCurve(number, direction, *_density(sign * sweep[0], sweep[1])))
    return curves


def _longest_sweep(current_A: Floats, voltage_V: Floats, net_Ah: Floats) -> tuple[Floats, Floats] | None:
    """The voltage and the charge. All three are signed so that the sweep rises."""
    sweeps = []
    for first, last in _steady_stretches(current_A, net_Ah):
        swept_V = _without_ripple(current_A[first : last + 1], voltage_V[first : last + 1])
        # A hold starts after the last row before the voltage gets within its noise of the highest.
        end = int(np.argmax(swept_V >= swept_V.max() - 0.002 - 5 * _noise_V(swept_V))) - 1
        if end >= _LEAST_ROWS and swept_V[end] - swept_V[0] > _LEAST_SPAN_V:
            passed_Ah = np.maximum.accumulate(net_Ah[first : first + end + 1]) - net_Ah[first]
            sweeps.append((swept_V[: end + 1], passed_Ah))
    return max(sweeps, key=lambda sweep: sweep[1][-1], default=None)


def _steady_stretches(current_A: Floats, net_Ah: Floats) -> list[tuple[int, int]]:
    """The first and last rows of each long stretch. The current is averaged over as few rows as will do."""
    moved_Ah = np.diff(net_Ah)
    forth_Ah, back_Ah = moved_Ah[moved_Ah > 0].sum(), -moved_Ah[moved_Ah < 0].sum()
    least_Ah = _LEAST_SHARE * max(forth_Ah, 0.1 * back_Ah)
    widest = max(_WIDEST_WINDOW * np.count_nonzero(current_A > 0), _WIDEST_ROWS)
    best: list[tuple[int, int]] = []
    window, best_Ah = 1, 0.0
    while window <= widest and max(best_Ah / _UNBROKEN, least_Ah) < forth_Ah:
        mean_A = _averaged(current_A, window)
        padded_A = np.pad(mean_A, window // 2, "edge")
        goes_on = np.abs(padded_A[window:] - padded_A[:-window]) < _STEADY * mean_A[1:]
        if window > 1:
            goes_on &= ~_is_resting(current_A)[1:]
        bounds = np.flatnonzero(np.diff(goes_on, prepend=False, append=False)).reshape(-1, 2)
        passed_Ah = net_Ah[bounds[:, 1]] - net_Ah[bounds[:, 0]]
        if _UNBROKEN * passed_Ah.max(initial=0) > best_Ah:
            best, best_Ah = [(first, last) for first, last in bounds[passed_Ah > least_Ah]], passed_Ah.max()
        window = 2 * window + 1
    return best


def _is_resting(current_A: Floats) -> NDArray[np.bool_]:
    is_small = np.abs(current_A) < _RESTING * current_A.max()
    return np.convolve(is_small, np.ones(_REST_ROWS))[: len(current_A)] >= _REST_ROWS


def _without_ripple(current_A: Floats, voltage_V: Floats) -> Floats:
    """Subtracts R times the ripple, with R by least squares. What is out of phase with the current is averaged."""
    rows = len(current_A)
    window = max(rows // 50, _WIDEST_ROWS) | 1
    mean_A = _averaged(current_A, window)
    ripple_A = current_A - mean_A
    if rows < 4 * window or np.median(np.abs(ripple_A)) <= _LEAST_RIPPLE * np.median(current_A):
        return voltage_V
    inner = slice(window, -window)
    ripple_V = voltage_V - _averaged(voltage_V, window)
    resistance_Ohm = max(float(ripple_V[inner] @ ripple_A[inner] / (ripple_A[inner] @ ripple_A[inner])), 0)
    # The moving mean still wanders with the ripple. Where it does no more than that, the current is constant.
    wander_A = np.abs(mean_A - np.median(mean_A))
    is_constant = wander_A <= np.median(np.abs(ripple_A))
    mean_A = np.where(is_constant, np.median(mean_A), mean_A)
    return _averaged(voltage_V - resistance_Ohm * (current_A - mean_A), max(rows // _POINTS | 1, 3))


def _averaged(values: Floats, window: int) -> Floats:
    """A moving mean over an odd number of rows, taken twice, because one pass leaves much of a sine."""
    for _ in range(2 * (window > 1)):
        sums = np.cumsum(np.r_[0, np.pad(values, window // 2, "reflect")])
        values = (sums[window:] - sums[:-window]) / window
    return values


def _noise_V(voltage_V: Floats) -> float:
    """About 1.6 standard deviations."""
    return float(np.median(np.abs(np.diff(voltage_V, 2)))) if len(voltage_V) > 2 else 0.0


def _density(voltage_V: Floats, passed_Ah: Floats) -> tuple[Floats, Floats]:
    low_V, high_V, bins = voltage_V.min(), voltage_V.max(), _POINTS * _BINS_A_POINT
    bin_V, count = (high_V - low_V) / bins, max(_SAMPLES, len(voltage_V))
    evenly_V = np.interp((np.arange(count) + 0.5) * passed_Ah[-1] / count, passed_Ah, voltage_V)
    counts, edges_V = np.histogram(evenly_V, bins, (low_V, high_V))
    quantum_V = np.diff(np.unique(voltage_V)).min()
    width = min(max(_BLUR * bins, quantum_V / bin_V, 3 * _noise_V(voltage_V) / bin_V), bins / 10)
    reach = int(4 * width)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    blurred = np.convolve(counts, kernel, "same") / np.convolve(np.ones(bins), kernel, "same")
    shown = slice(_BINS_A_POINT // 2, None, _BINS_A_POINT)
    return (edges_V[:-1] + bin_V / 2)[shown], blurred[shown] * passed_Ah[-1] / count / bin_V
