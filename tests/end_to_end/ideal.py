"""A cell on an ideal source, integrated by SciPy: the yardstick for the plant and the control loop.

V = OCV(soc) + R0 I + v1 + v2,    dv_k/dt = I / C_k - v_k / (R_k C_k),    dsoc/dt = I / capacity
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt

import numpy as np

OCV_V = np.polynomial.Polynomial([3.0, 1.7, -1.3, 0.82])
R0_OHM = 0.030
RC_OHM = np.array([0.015, 0.020])

Source = Callable[[float], float]  # the current that flows, given the voltage behind R0


@dataclass(frozen=True)
class Cell:
    capacity_Ah: float
    rc_F: tuple[float, float]

    def yaml(self) -> str:
        pairs = ", ".join(f"{{r: {r} Ohm, c: {c} F}}" for r, c in zip(RC_OHM, self.rc_F, strict=True))
        return f"""\
            name: Test cell
            chemistry: nmc
            capacity: {self.capacity_Ah} Ah
            charge_voltage: 4.2 V
            cutoff_voltage: 3.0 V
            limits:
              voltage: [2.5 V, 4.25 V]
              charge_current: 5 A
              discharge_current: 10 A
              temperature: [0 degC, 55 degC]
            model:
              type: ecm
              ocv: {{polynomial: {OCV_V.coef.tolist()}}}
              r0: {R0_OHM} Ohm
              rc: [{pairs}]
            """

    def step_resistance_Ohm(self, time_s: float) -> float:
        """Volts for each ampere, this long after a step of current from rest, with the OCV held still."""
        return R0_OHM + float(RC_OHM @ -np.expm1(-time_s / (RC_OHM * self.rc_F)))


EXAMPLE_CELL = Cell(capacity_Ah=2.5, rc_F=(2000, 30000))
SMALL_CELL = Cell(capacity_Ah=0.25, rc_F=(200, 3000))  # at equal currents, the same in a tenth of the time


def current(current_A: float) -> Source:
    return lambda _: current_A


def voltage(voltage_V: float) -> Source:
    return lambda inner_V: (voltage_V - inner_V) / R0_OHM


def power(power_W: float) -> Source:
    return lambda inner_V: (sqrt(inner_V**2 + 4 * R0_OHM * power_W) - inner_V) / (2 * R0_OHM)


def resistor(load_Ohm: float) -> Source:
    return lambda inner_V: -inner_V / (load_Ohm + R0_OHM)


@dataclass(frozen=True)
class Outcome:
    duration_s: float
    charge_Ah: float
    energy_Wh: float
    end_voltage_V: float


class IdealBench:
    def __init__(self, cell: Cell, soc: float) -> None:
        self.cell = cell
        self.soc = soc
        self.rc_V = np.zeros(2)

    def step(
        self, source: Source, *, for_s: float = 1e5, to_V: float | None = None, to_A: float | None = None
    ) -> Outcome:
        from scipy.integrate import solve_ivp  # slow to load, and most tests want only the cell

        def terminals(state: np.ndarray) -> tuple[float, float]:
            inner_V = OCV_V(self.soc + state[0] / self.cell.capacity_Ah) + state[2:].sum()
            current_A = source(inner_V)
            return inner_V + R0_OHM * current_A, current_A

        def slopes(_: float, state: np.ndarray) -> list[float]:
            voltage_V, current_A = terminals(state)
            rc_V_per_s = (current_A - state[2:] / RC_OHM) / self.cell.rc_F
            return [current_A / 3600, voltage_V * current_A / 3600, *rc_V_per_s]

        def to_go(_: float, state: np.ndarray) -> float:
            voltage_V, current_A = terminals(state)
            if to_V is not None:
                return voltage_V - to_V
            return 1.0 if to_A is None else abs(current_A) - to_A

        to_go.terminal = True
        start = np.array([0, 0, *self.rc_V])
        solution = solve_ivp(slopes, (0, for_s), start, events=to_go, rtol=1e-8, atol=1e-10)
        end = solution.y[:, -1]
        outcome = Outcome(solution.t[-1], end[0], end[1], terminals(end)[0])
        self.soc += outcome.charge_Ah / self.cell.capacity_Ah
        self.rc_V = end[2:]
        return outcome
