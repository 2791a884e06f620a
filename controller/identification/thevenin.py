"""Exports a cell's model as a PyBaMM parameter set: a Python module that needs nothing of picycler."""

from pprint import pformat

from controller.config.cell import Cell
from controller.config.cell_model import ARRHENIUS_RANGE_DEGC, GAS_CONSTANT_J_PER_MOL_K
from controller.config.curve import Curve

# PyBaMM's cell sits in a jig, and ours in the air. So the jig is tied to the air this much more tightly.
_JIG_TO_AIR = 1000

_MODULE = '''"""Parameters for PyBaMM's Thevenin model, written by picycler. It has no hysteresis or rate_capacity.

model = pybamm.equivalent_circuit.Thevenin(options=OPTIONS)
simulation = pybamm.Simulation(model, parameter_values=get_parameter_values(ambient_degC=25))

PyBaMM's elements cannot saturate, so one that does has the resistance that gives the same settled voltage.
At a steady current the two agree. After a step, PyBaMM's voltage moves more slowly under load, and recovers
sooner at rest. That shows most in pulses on a cold cell near empty.
"""

import numpy as np
import pybamm

OPTIONS = {{"number of rc elements": {element_count}}}
CONSTANTS = {constants}
# Each is a list of SOCs and a list of values, at 25 degC.
TABLES = {tables}
# For each element, from R0 on: its activation energy over the gas constant in K, and its saturation in V.
LAWS = {laws}
# If there is a depletion, it is the last element: Ohm when empty, the SOC over which that fades, and seconds.
DEPLETION = {depletion}


def _along(name):
    soc, values = TABLES[name]
    # The ends hold, as in picycler. SOC is the last argument of each of these functions.
    soc, values = np.array([-1, *soc, 2.0]), np.array([values[0], *values, values[-1]])
    return lambda *arguments: pybamm.Interpolant(soc, values, arguments[-1], name=name)


def _resistance(number, r_Ohm, degC, current_A):
    activation_K, saturation_V = LAWS[number]
    kelvin = pybamm.minimum(pybamm.maximum(degC, {coldest_degC}), {hottest_degC}) + 273.15
    r_Ohm = r_Ohm * pybamm.exp(activation_K * (1 / kelvin - 1 / 298.15))
    if not saturation_V:
        return r_Ohm
    size_A = pybamm.sqrt(current_A**2 + 1e-12)  # never 0
    return saturation_V * pybamm.arcsinh(r_Ohm * size_A / saturation_V) / size_A


def _element(number):
    """R and C as functions of temperature, current and SOC. The time constant depends on the SOC alone."""
    r_name, c_name = f"R{{number}} [Ohm]", f"C{{number}} [F]"

    def resistance(degC, current_A, soc):
        if r_name in TABLES:
            return _resistance(number, _along(r_name)(soc), degC, current_A)
        r_Ohm = DEPLETION[0] * pybamm.exp(-pybamm.maximum(soc, 0) / DEPLETION[1])
        # Only a discharge, which is positive here, drives it. The nanohm keeps the capacitance finite.
        return _resistance(number, r_Ohm, degC, current_A) * (current_A > 0) + 1e-9

    def capacitance(degC, current_A, soc):
        time_s = _along(r_name)(soc) * _along(c_name)(soc) if c_name in TABLES else DEPLETION[2]
        return time_s / resistance(degC, current_A, soc)

    return {{r_name: resistance, c_name: capacitance}} if number else {{r_name: resistance}}


def get_parameter_values(ambient_degC=25.0):
    values = pybamm.ParameterValues("ECM_Example")
    given = CONSTANTS | {{name: _along(name) for name in TABLES}}
    for number, law in enumerate(LAWS):
        given |= _element(number) if any(law) else {{}}
    given["Initial temperature [K]"] = given["Ambient temperature [K]"] = ambient_degC + 273.15
    values.update(given)
    return values
'''


def _table(curve: Curve) -> tuple[list[float], list[float]]:
    """A constant or a polynomial has no points of its own, so it is sampled."""
    if curve.values:
        return list(curve.soc), list(curve.values)
    steps = 100 if len(curve.polynomial) > 1 else 1
    soc = [step / steps for step in range(steps + 1)]
    return soc, [curve.at(point) for point in soc]


def thevenin_module(cell: Cell) -> str:
    model = cell.model
    assert model
    constants = {
        "Cell capacity [A.h]": model.capacity_Ah or cell.capacity_Ah,
        "Nominal cell capacity [A.h]": cell.capacity_Ah,
        "Current function [A]": cell.capacity_Ah,
        "Initial SoC": 0.5,
        "Upper voltage cut-off [V]": cell.limits.voltage_V[1],
        "Lower voltage cut-off [V]": cell.limits.voltage_V[0],
        "Entropic change [V/K]": 0.0,
        "Cell thermal mass [J/K]": model.thermal.heat_capacity_J_per_K,
        "Cell-jig heat transfer coefficient [W/K]": 1 / model.thermal.resistance_K_per_W,
        "Jig thermal mass [J/K]": model.thermal.heat_capacity_J_per_K,
        "Jig-air heat transfer coefficient [W/K]": _JIG_TO_AIR / model.thermal.resistance_K_per_W,
    }
    curves = {"Open-circuit voltage [V]": model.ocv_V, "R0 [Ohm]": model.r0_Ohm}
    for number, pair in enumerate(model.rc, start=1):
        curves |= {f"R{number} [Ohm]": pair.r_Ohm, f"C{number} [F]": pair.c_F}
    laws = [(model.activation_energy_J_per_mol / GAS_CONSTANT_J_PER_MOL_K, 0.0)]
    for number, branch in enumerate(model.branches(0), start=1):
        laws.append(
            (branch.activation_energy_J_per_mol / GAS_CONSTANT_J_PER_MOL_K, branch.saturation_V or 0.0)
        )
        constants[f"Element-{number} initial overpotential [V]"] = 0.0
    tables = {name: _table(curve) for name, curve in curves.items()}
    return _MODULE.format(
        element_count=len(laws) - 1,
        laws=pformat(laws),
        depletion=model.depletion and (model.depletion.r_Ohm, model.depletion.soc, model.depletion.time_s),
        coldest_degC=ARRHENIUS_RANGE_DEGC[0],
        hottest_degC=ARRHENIUS_RANGE_DEGC[1],
        constants=pformat(constants, sort_dicts=False),
        tables=pformat(tables, sort_dicts=False, compact=True, width=110),
    )
