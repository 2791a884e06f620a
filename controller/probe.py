"""Lays out the sines that csrc/core/probe.c injects, and reads its answers."""

import math
from collections.abc import Iterable
from typing import Any

from controller.core import CData, lib
from controller.plan import ProbePoint, Sweep, Tone

_SIGNALS = {
    "before": lib.PROBED_BEFORE,
    "after": lib.PROBED_AFTER,
    "reference_A": lib.PROBED_REFERENCE,
    "current_A": lib.PROBED_CURRENT,
    "voltage_V": lib.PROBED_VOLTAGE,
}


def lay_out_sweep(
    point: ProbePoint, sines: Iterable[tuple[float, float]], *, start_s: float, wait_s: float, fit_s: float
) -> Sweep:
    """One tone for each (frequency, amplitude). Both spans are rounded up to whole cycles, so no sine jumps."""
    tones = []
    for frequency_Hz, amplitude in sines:
        waited_s = start_s + max(math.ceil(wait_s * frequency_Hz), 1) / frequency_Hz
        end_s = waited_s + max(math.ceil(fit_s * frequency_Hz), 2) / frequency_Hz
        tones.append(Tone(frequency_Hz, amplitude, start_s, waited_s, end_s))
        start_s = end_s
    return Sweep(point, tuple(tones))


def tone_fields(response: CData) -> dict[str, Any]:
    """Of a `tone` event. Each signal is a phasor, [re, im], of peak amplitude."""
    phasors = {name: [response.re[k], response.im[k]] for name, k in _SIGNALS.items()}
    return {"frequency_Hz": response.frequency_Hz, "disturbed": response.disturbed} | phasors


def ratio(event: dict[str, Any], numerator: str, denominator: str) -> complex:
    """Of two signals in a `tone` event that was not disturbed."""
    return complex(*event[numerator]) / complex(*event[denominator])
