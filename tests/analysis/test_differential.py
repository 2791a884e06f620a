"""dQ/dV under ripple and noise, against the closed form of a cell with one plateau."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from controller.analysis import dq_dv
from controller.logs import Log

R0_OHM = 0.05
RIPPLES = {  # of the phase, in amperes on a mean of 1 A
    "small": lambda phase: 0.08 * np.sin(phase),
    "large": lambda phase: 0.6 * np.sin(phase),
    "rectified": lambda phase: np.pi / 2 * np.abs(np.sin(phase / 2)) - 1,
    "square": lambda phase: 0.5 * np.sign(np.sin(phase + 0.1)),
    "random": lambda phase: np.random.default_rng(2).normal(0, 0.15, len(phase)),
}


@pytest.mark.parametrize("ripple", RIPPLES)
@pytest.mark.parametrize(("row_s", "period_rows"), [(1, 2.3), (1, 7.1), (1, 41.3), (20, 3.7)])
@pytest.mark.parametrize("sign", [1, -1])
def test_ripple_neither_cuts_the_curve_short_nor_splits_its_peak(ripple, row_s, period_rows, sign):
    """Q = V + 0.5 tanh((V - 3.6) / 0.05). The ripple is aliased, so the counter follows the mean current."""
    rng, rows = np.random.default_rng(1), np.arange(7920 // row_s)
    grid_V = np.linspace(3, 4.2, 5000)[::sign]
    stored_Ah = grid_V + 0.5 * np.tanh((grid_V - 3.6) / 0.05)
    passed_Ah = rows * row_s / 3600
    current_A = sign * (1 + RIPPLES[ripple](2 * np.pi * rows / period_rows))
    voltage_V = np.interp(passed_Ah, np.abs(stored_Ah - stored_Ah[0]), grid_V) + R0_OHM * current_A
    voltage_V += rng.normal(0, 0.0005, len(rows))
    current_A += rng.normal(0, 0.003, len(rows))

    (curve,) = dq_dv(Log(Path("made"), rows * row_s, voltage_V, current_A, sign * passed_Ah, None, None, ()))
    open_circuit_V = curve.voltage_V - sign * R0_OHM
    assert open_circuit_V[[0, -1]] == approx([3, 4.2], abs=0.04)
    expected = 1 + 10 / np.cosh((open_circuit_V - 3.6) / 0.05) ** 2
    assert curve.dq_dv_Ah_per_V[10:-10] == approx(expected[10:-10], rel=0.15)
    assert curve.dq_dv_Ah_per_V.max() == approx(11, rel=0.05)
