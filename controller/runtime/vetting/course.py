"""What a law is rehearsed on: five plants, and a row of steps. Neither depends on the recipe's steps."""

from dataclasses import replace
from typing import NamedTuple

from controller.config.cell_model import CellModel, default_thermal
from controller.config.setup import Setup
from controller.parsing.units import format_quantity
from controller.plan import Condition, LogRule, Mode, Signal, Step
from controller.runtime.protection.table import fault_table

_LIMIT_SHARE = 0.6  # of a trip level, which leaves room for an overshoot
_ROOM_SHARE = 0.6  # of the way from the rest voltage to the cell's end voltage
_LOW_SHARE, _HELD_SHARE = 0.4, 0.6  # of the largest current
_LONG_TICKS = 20_000


class Plant(NamedTuple):
    """The stage's parts, as shares of what the bench file says."""

    text: str
    inductance: float = 1.0
    capacitance: float = 1.0
    resistance: float = 1.0


NOMINAL = Plant("on the nominal plant")
PLANTS = (
    NOMINAL,
    Plant("with L, C and R 30 % low", 0.7, 0.7, 0.7),
    Plant("with L, C and R 30 % high", 1.3, 1.3, 1.3),
    Plant("with L 30 % low, and C and R 30 % high", 0.7, 1.3, 1.3),
    Plant("with L 30 % high, and C and R 30 % low", 1.3, 0.7, 0.7),
)


def plant_setup(setup: Setup, plant: Plant) -> Setup:
    """The cell is a fixed voltage behind its resistance, so even a tiny one stays half full."""
    stage, cell = setup.bench.stage, setup.cell
    parts = {
        "inductance_H": stage.inductance_H * plant.inductance,
        "capacitance_F": stage.capacitance_F * plant.capacitance,
        "resistance_Ohm": stage.resistance_Ohm * plant.resistance,
        "switch_resistance_Ohm": stage.switch_resistance_Ohm * plant.resistance,
    }
    model = CellModel.model_validate(
        {
            "capacity": "1000 Ah",
            "ocv": f"{_rest_V(setup) / setup.bench.cells:.9f} V",
            "r0": f"{cell.resistance_Ohm:.9f} Ohm",
            "thermal": default_thermal(1e4),
        }
    )
    return replace(
        setup,
        bench=setup.bench.model_copy(update={"stage": stage.model_copy(update=parts)}),
        cell=cell.model_copy(update={"model": model}),
    )


def course(setup: Setup, plant: Plant) -> tuple[Step, ...]:
    """For each direction: a step from rest or from the other direction, one up, one down, and a hand-over to CV.

    On the nominal plant a long step follows, for a fault that takes time to come.
    """
    bench, period_s = setup.bench, 1 / setup.bench.loop.rate_Hz
    span_s = 1.2 * fault_table(setup)["no-response"].persistence_s
    steps = []
    for top_A in _largest_currents_A(setup):
        least_A = bench.stage.min_current_A if top_A > 0 else 0.0
        low_A, held_A = (least_A + share * (top_A - least_A) for share in (_LOW_SHARE, _HELD_SHARE))
        hold_V = _rest_V(setup) + held_A * string_Ohm(setup)
        steps += [_step(current_A, span_s, period_s) for current_A in (low_A, top_A, low_A)]
        steps.append(_step(top_A, 2 * span_s, period_s, hold_V))
    if steps and plant is NOMINAL:
        steps.append(_step(steps[0].setpoint, max(_LONG_TICKS * period_s, span_s), period_s))
    return tuple(replace(step, id=number) for number, step in enumerate(steps, start=1))


def duration_s(step: Step) -> float:
    return step.until[0].threshold


def string_Ohm(setup: Setup) -> float:
    return setup.bench.cells * setup.cell.resistance_Ohm


def _rest_V(setup: Setup) -> float:
    return 0.0 if setup.cell.load == "resistor" else sum(_window_V(setup)) / 2


def _window_V(setup: Setup) -> tuple[float, float]:
    cells, cell, limits = setup.bench.cells, setup.cell, setup.plan.limits
    return (
        max(cells * cell.cutoff_voltage_V, limits.min_voltage_V),
        min(cells * cell.charge_voltage_V, limits.max_voltage_V),
    )


def _largest_currents_A(setup: Setup) -> list[float]:
    """Signed. A separate discharger has a shipped law, so it is left out."""
    stage, limits, rest_V = setup.bench.stage, setup.plan.limits, _rest_V(setup)
    lowest_V, highest_V = _window_V(setup)
    cell_Ohm = string_Ohm(setup)
    path_Ohm = cell_Ohm + stage.lead_resistance_Ohm + 1.3 * stage.resistance_Ohm
    most_V = stage.max_duty * stage.ratio * stage.bus_V - stage.diode_drop_V
    charge_A = min(
        stage.charge_current_A,
        _LIMIT_SHARE * limits.charge_current_A,
        _ROOM_SHARE * (highest_V - rest_V) / cell_Ohm,
        _ROOM_SHARE * (most_V - rest_V) / path_Ohm,
    )
    discharge_A = min(
        0.0 if setup.bench.has_two_stages else stage.discharge_current_A,
        _LIMIT_SHARE * limits.discharge_current_A,
        _ROOM_SHARE * (rest_V - lowest_V) / cell_Ohm,
        _ROOM_SHARE * rest_V / path_Ohm,
    )
    return [sign * size_A for sign, size_A in ((1, charge_A), (-1, discharge_A)) if size_A > 0]


def _step(current_A: float, span_s: float, period_s: float, hold_V: float | None = None) -> Step:
    is_charge = current_A > 0
    text = (
        f"{'charge' if is_charge else 'discharge'} at {format_quantity(float(f'{abs(current_A):.3g}'), 'A')}"
    )
    return Step(
        type="CC_CHG" if is_charge else "CC_DCH",
        text=text if hold_V is None else f"{text} that hands over to CV",
        mode=Mode.CURRENT,
        setpoint=current_A,
        direction=1 if is_charge else -1,
        min_A=min(current_A, 0),
        max_A=max(current_A, 0),
        hold_V=hold_V,
        until=(Condition(Signal.TIME, True, span_s, "its time"),),
        timeout_s=2 * span_s + 1,
        log=LogRule(period_s),
    )
