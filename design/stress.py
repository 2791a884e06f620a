"""The worst voltages, currents and temperatures in the circuit, from a preset's limits."""

import math
from dataclasses import dataclass

from controller.config.stage import Stage
from design.values import AUXILIARY_V, Design

BUS_MARGIN = 1.2  # a lead-acid battery on charge: 14.4 V for 12 V
AUXILIARY_MAX_V = 1.05 * AUXILIARY_V
AMBIENT_DEGC = 40.0
TRIP_DELAY_S = 10e-6  # assumed, from the shunt to the gates
EDGE_S = 30e-9  # assumed, for each edge of the bridge
HOT_RESISTANCE = 1.6  # a hot MOSFET's resistance, as a multiple of that at 25 degC


@dataclass(frozen=True)
class Stress:
    design: Design

    @property
    def stage(self) -> Stage:
        return self.design.bench.stage

    @property
    def bus_V(self) -> float:
        return BUS_MARGIN * self.stage.bus_V

    @property
    def terminal_V(self) -> float:
        return self.design.bench.limits.voltage_V[1]

    @property
    def cell_V(self) -> float:
        return self.terminal_V / self.design.bench.cells

    @property
    def steady_A(self) -> float:
        limits = self.design.bench.limits
        return max(limits.charge_current_A, limits.discharge_current_A)

    @property
    def ripple_A(self) -> float:
        """Peak to peak, at a duty of 50 %, where it is largest."""
        return self.bus_V / (4 * self.stage.inductance_H * self.stage.pwm.frequency_Hz)

    @property
    def peak_A(self) -> float:
        """The current goes on rising until the comparator has turned the gates off."""
        return self.design.trip_A + self.bus_V * TRIP_DELAY_S / self.stage.inductance_H

    @property
    def capacitor_V(self) -> float:
        """After a trip while charging, the capacitor takes all of the inductor's energy."""
        return math.hypot(self.terminal_V, self.peak_A * self._impedance_Ohm)

    @property
    def surge_A(self) -> float:
        """With the bus shorted, the inductor takes all of the capacitor's energy, through Q1's body diode."""
        return math.hypot(self.peak_A, self.terminal_V / self._impedance_Ohm)

    @property
    def precharge_W(self) -> float:
        """With the contactor closed onto a shorted bus or a reversed cell, this lasts."""
        return self.terminal_V**2 / self.design.precharge_Ohm

    @property
    def bridge_W(self) -> float:
        """As if one switch had all the losses: conduction, two edges and two dead times in a period."""
        stage = self.stage
        conduction_W = self.steady_A**2 * stage.switch_resistance_Ohm * HOT_RESISTANCE
        period_J = self.steady_A * (self.bus_V * EDGE_S + 2 * stage.body_diode_drop_V * stage.dead_time_s)
        return conduction_W + period_J * stage.pwm.frequency_Hz

    @property
    def adc_pin_V(self) -> float:
        """The largest voltage that a divider puts on a pin. A reversed cell makes it negative."""
        scale = self.design.scale
        return max(self.terminal_V / min(scale("voltage"), scale("terminal")), self.bus_V / scale("bus"))

    @property
    def _impedance_Ohm(self) -> float:
        return math.sqrt(self.stage.inductance_H / self.stage.capacitance_F)
