"""What the supervisor's parts ask of the tick, and the one function that merges it into the tick's input."""

import math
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
    charge_limit_A: float = math.inf  # from the cell's table, for the steps that follow it
    bars_charge: bool = False
    shifts: VoltageShifts = VoltageShifts()
    bleed_toggle: BleedToggle = BleedToggle()
    temperature_rise_K_per_min: float = math.nan  # for end conditions; NaN meets neither `<` nor `>`


class PackRequest(NamedTuple):
    """The signals that end conditions can watch, the bleed switches to close, and the load's switch."""

    highest_soc: float = 0.0
    lowest_soc: float = 0.0
    soc_spread: float = 0.0  # NaN meets neither `<` nor `>`
    voltage_spread_V: float = 0.0
    is_balanced: bool = False
    bleed_mask: int | None = None  # None on a bench without bleed resistors
    sheds_load: bool = False  # the standby monitor has disconnected the load
    prolongs_hold: bool = False  # a charge that balances does not end on `current <` yet


def merge_requests(protection: ProtectionRequest, pack: PackRequest) -> SupervisorInput:
    return SupervisorInput(
        protection.current_scale,
        protection.charge_limit_A,
        protection.min_V,
        *protection.shifts,
        protection.bars_charge,
        protection.temperature_rise_K_per_min,
        pack.highest_soc,
        pack.lowest_soc,
        pack.soc_spread,
        pack.voltage_spread_V,
        pack.is_balanced,
        pack.prolongs_hold,
        pack.sheds_load,
    )
