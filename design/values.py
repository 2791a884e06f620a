"""The component values that follow from the bench presets."""

import math
from dataclasses import dataclass
from functools import cached_property

from controller.config.bench import Bench
from controller.config.stall_limits import with_hardware_defaults
from controller.config.wiring import Hardware
from controller.recipe.loading import load_bench

LOGIC_V = 3.3
AUXILIARY_V = 12.0
MONITOR_V = 24.0

ADC_INPUT_OHM = 330e3  # between a channel's two pins, at gains of 1 to 4
DIVIDER_BOTTOM_OHM = 2e3
DIVIDER_FILTER_F = 8.2e-9  # between the two legs
DIVIDER_BYPASS_F = 1e-9  # from each leg to ground
SHUNT_FILTER_F = 100e-9

AMPLIFIER_GAIN = 20  # INA240A1
LADDER_END_OHM = 6.04e3
LADDER_TEST_OHM = 432.0

TIMING_F = 100e-9
TIMING_FACTOR = 0.7  # of the 74HC4538: T = 0.7 R C

# The LM5106's typical dead time at two values of the resistor on RDT, as (Ohm, s).
DEAD_TIME_POINTS = ((10e3, 86e-9), (100e3, 510e-9))

_PREFIXES = {-9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M"}


def nearest_e96(value: float) -> float:
    return float(f"{10 ** (round(96 * math.log10(value)) / 96):.3g}")


def quantity(value: float, unit: str, digits: int = 3) -> str:
    """As a schematic writes it: `220 µH`."""
    exponent = 3 * math.floor(math.log10(abs(value)) / 3 + 1e-9)
    return f"{value / 10.0**exponent:.{digits}g} {_PREFIXES[exponent]}{unit}"


def divider_top(scale: float) -> float:
    """Each leg's upper resistor. The ADC's input is in parallel with the two lower ones in series."""
    loaded_Ohm = 1 / (1 / DIVIDER_BOTTOM_OHM + 2 / ADC_INPUT_OHM)
    return nearest_e96((scale - 1) * loaded_Ohm)


@dataclass(frozen=True)
class Design:
    """The circuit for one preset."""

    bench: Bench

    @cached_property
    def hardware(self) -> Hardware:
        assert self.bench.hardware is not None
        return self.bench.hardware

    @property
    def trip_A(self) -> float:
        assert self.bench.interlock.current_A is not None
        return self.bench.interlock.current_A

    @property
    def precharge_Ohm(self) -> float:
        assert self.bench.stage.precharge_resistance_Ohm is not None
        return self.bench.stage.precharge_resistance_Ohm

    @property
    def shunt_Ohm(self) -> float:
        return 1 / self.hardware.adc.current.scale

    @property
    def shunt_filter_Ohm(self) -> float:
        """In each of the two wires."""
        return nearest_e96(1 / (4 * math.pi * self.bench.sensors.current.filter_Hz * SHUNT_FILTER_F))

    @property
    def dead_time_Ohm(self) -> float:
        (low_Ohm, low_s), (high_Ohm, high_s) = DEAD_TIME_POINTS
        share = (self.bench.stage.dead_time_s - low_s) / (high_s - low_s)
        return nearest_e96(low_Ohm + share * (high_Ohm - low_Ohm))

    @property
    def ladder_middle_Ohm(self) -> float:
        """The window is centred on half the supply, as the amplifier's output is."""
        share = 2 * self.trip_A * self.shunt_Ohm * AMPLIFIER_GAIN / LOGIC_V
        return nearest_e96(2 * LADDER_END_OHM * share / (1 - share))

    @property
    def timing_Ohm(self) -> float:
        return nearest_e96(self.bench.interlock.timeout_s / (TIMING_FACTOR * TIMING_F))

    def channel(self, signal: str) -> int:
        return int(getattr(self.hardware.adc, signal).channel)

    def scale(self, signal: str) -> float:
        return float(getattr(self.hardware.adc, signal).scale)


def load_design(preset: str) -> Design:
    return Design(with_hardware_defaults(load_bench(preset)))
