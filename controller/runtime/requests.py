"""What the supervisor's parts ask of the tick, and the one function that merges it into the tick's input."""

from typing import NamedTuple

from controller.core.report import SupervisorInput


class VoltageShifts(NamedTuple):
    """How the voltages of a recipe move, for the whole string."""

    highest_V: float = 0.0  # how far the highest cell lies above the mean, times the number of cells
    lowest_V: float = 0.0  # the same for the lowest cell, below the mean
    compensation_V: float = 0.0  # for temperature


class BleedToggle(NamedTuple):
    """A test holds the switches in `toggled` the other way, for as long as the balancer's mask is `mask`."""

    mask: int = 0
    toggled: int = 0


class ProtectionRequest(NamedTuple):
    min_V: float  # the hard limit, which a pre-charge lowers
    current_scale: float = 1.0  # less than 1 to derate
    bars_charge: bool = False
    shifts: VoltageShifts = VoltageShifts()
    bleed_toggle: BleedToggle = BleedToggle()


class PackRequest(NamedTuple):
    """The signals that end conditions can watch, and the bleed switches to close."""

    highest_soc: float = 0.0
    lowest_soc: float = 0.0
    soc_spread: float = 0.0  # NaN meets neither `<` nor `>`
    voltage_spread_V: float = 0.0
    is_balanced: bool = False
    bleed_mask: int | None = None  # None on a bench without bleed resistors


def merge_requests(
    temperature_degC: float, protection: ProtectionRequest, pack: PackRequest, sheds_load: bool
) -> SupervisorInput:
    min_V, current_scale, bars_charge, (highest_V, lowest_V, compensation_V), _ = protection
    highest_soc, lowest_soc, soc_spread, voltage_spread_V, is_balanced, _ = pack
    fields = (
        temperature_degC, current_scale, min_V, highest_V, lowest_V, compensation_V, bars_charge,
        highest_soc, lowest_soc, soc_spread, voltage_spread_V, is_balanced, sheds_load,
    )  # fmt: skip
    return tuple.__new__(SupervisorInput, fields)  # in half the time of SupervisorInput(*fields)
