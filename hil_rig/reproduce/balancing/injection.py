"""Section 6.3: SOC, capacity and resistance of a whole pack, from a sine on its charging current."""

import math
from collections.abc import Iterator

from controller.estimation.demodulator import Demodulator, Window
from controller.estimation.shepherd import Nls, Rls, Shepherd
from hil_rig.reproduce.rows import Row, between, case, near

_PACK = Shepherd(capacity_Ah=6.5, first_soc=0.05, r_Ohm=0.3077, k_Ohm=0.1737, full_V=216.6)
_GUESS = Shepherd(capacity_Ah=4.2, first_soc=0.7, r_Ohm=0.2, k_Ohm=0.2, full_V=200)
_FIRST_VARIANCE = 1e3
_MEAN_A, _RIPPLE_A, _READINGS_A_CYCLE = 5.0, 0.1, 20
_NAMES = (("capacity Q", "Ah"), ("first SOC X", ""), ("R", "Ohm"), ("K", "Ohm"), ("E1", "V"))
_SLOWED = (
    "Published as a plot; the figure is the plant's. The plant has no lag, so the carrier is slowed to 2 Hz."
)


def _truth(charge_Ah: float) -> tuple[float, float, float]:
    """SOC, OCV and resistance."""
    capacity_Ah, first_soc, r_Ohm, k_Ohm, full_V = _PACK
    soc = first_soc + charge_Ah / capacity_Ah
    return soc, full_V + k_Ohm * capacity_Ah * (1 - 1 / soc), r_Ohm + k_Ohm / soc


def _windows(carrier_Hz: float, duration_s: float) -> Iterator[Window]:
    demodulator, omega, rate_Hz = (
        Demodulator(_GUESS.capacity_Ah),
        math.tau * carrier_Hz,
        _READINGS_A_CYCLE * carrier_Hz,
    )
    for k in range(round(duration_s * rate_Hz)):
        time_s = k / rate_Hz
        current_A = _MEAN_A + _RIPPLE_A * math.sin(omega * time_s)
        charge_Ah = (_MEAN_A * time_s + _RIPPLE_A * (1 - math.cos(omega * time_s)) / omega) / 3600
        _, ocv_V, resistance_Ohm = _truth(charge_Ah)
        if window := demodulator.follow(time_s, charge_Ah, current_A, ocv_V + resistance_Ohm * current_A):
            yield window


@case
def demodulator() -> Iterator[Row]:
    note = "The worst of the first 20 s, with a 1 kHz carrier. A fit over 5 s replaces the source's filters."
    pairs = [(window, _truth(window.charge_Ah)) for window in _windows(1000, 20.1)]
    of_resistance = max(abs(window.resistance_Ohm / true[2] - 1) for window, true in pairs)
    of_ocv_V = max(abs(window.ocv_V - true[1]) for window, true in pairs)
    yield between("Demodulated resistance: error", "plot", 100 * of_resistance, "%", high=1, note=note)
    yield between("Demodulated OCV: error", "plot", of_ocv_V, "V", high=0.1, note=note)


@case
def solvers() -> Iterator[Row]:
    for name, kind, duration_s, share, points in (("RLS", Rls, 300, 0.01, 0.5), ("NLS", Nls, 4000, 0.02, 1)):
        solver, label = kind(_GUESS, _FIRST_VARIANCE), f"{name} at {duration_s} s"
        for window in _windows(2, duration_s):
            solver.update(window)
        found = solver.cell() or Shepherd(*[math.nan] * 5)
        for (quantity, unit), true, ours in zip(_NAMES, _PACK, found, strict=True):
            yield near(f"{label}: {quantity}", true, ours, unit, share=share, note=_SLOWED)
        charge_Ah = _MEAN_A * duration_s / 3600
        true_soc = round(100 * _truth(charge_Ah)[0], 3)
        yield near(f"{label}: SOC", true_soc, 100 * found.soc(charge_Ah), "%", by=points, note=_SLOWED)
