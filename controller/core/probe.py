"""Reads the answers of csrc/core/probe.c."""

from typing import Any

from controller.core import CData, lib

_SIGNALS = {
    "before": lib.PROBED_BEFORE,
    "after": lib.PROBED_AFTER,
    "reference_A": lib.PROBED_REFERENCE,
    "current_A": lib.PROBED_CURRENT,
    "voltage_V": lib.PROBED_VOLTAGE,
}


def tone_fields(response: CData) -> dict[str, Any]:
    """Of a `tone` event. Each signal is a phasor, [re, im], of peak amplitude."""
    phasors = {name: [response.re[k], response.im[k]] for name, k in _SIGNALS.items()}
    return {"frequency_Hz": response.frequency_Hz, "disturbed": response.disturbed} | phasors


def ratio(event: dict[str, Any], numerator: str, denominator: str) -> complex:
    """Of two signals in a `tone` event that was not disturbed."""
    return complex(*event[numerator]) / complex(*event[denominator])
