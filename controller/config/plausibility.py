"""Checks a cell file against its chemistry, to catch the slips that would overcharge a cell.

These checks are not part of the schema, because a stored run must open whatever its cell file said.
"""

from collections.abc import Iterator

from controller.config.cell import Cell
from controller.config.chemistry import Chemistry
from controller.parsing.refusal import Refusal
from controller.parsing.units import format_quantity

CONFIRM_VOLTAGES = "If the data sheet does say so, add `unusual_voltages: true` to the cell file."
_CONFIRM_CAPACITY = "If the capacity is right, add `unusual_capacity: true` to the cell file."

# A trip limit lies beyond its end voltage. These margins are for one electrochemical cell.
_USUAL_LIMIT_MARGIN_V, _HIGHEST_LIMIT_MARGIN_V, _USUAL_LOW_LIMIT_SHARE = 0.15, 0.5, 0.8
_OCV_TOLERANCE = 0.08  # at half charge; LFP lies 12 % below NMC
_ROUNDING_V = 1e-6

# A slip of the prefix is a factor of 1000, so these bounds leave room for any real cell, however worn.
_MOST_CAPACITY_RATIO = 50.0  # between the rated capacity and the model's
_MOST_OHM_AH, _MOST_OHM_AH_IF_LARGE, _LEAST_OHM_AH = 15.0, 2.0, 1.5e-4
_LEAST_LIMIT_C, _MOST_LIMIT_C = 1 / 200, 100.0


def check_cell(cell: Cell) -> None:
    """Raises a Refusal for what no cell can be."""
    if typical := cell.typical:
        _check_family_voltages(cell, typical)
        if not cell.unusual_capacity:
            _check_capacity(cell, typical)


def cell_warnings(cell: Cell) -> tuple[str, ...]:
    warnings = []
    if unusual := unusual_voltages(cell):
        warnings.append(f"{unusual} A run on hardware is refused. {CONFIRM_VOLTAGES}")
    if cell.typical and not cell.unusual_capacity and (evidence := _why_too_small(cell)):
        warnings.append(
            f"The cell {cell.name} has a capacity of {cell.capacity_Ah * 1000:g} mAh, but {evidence}. "
            f"Was {cell.capacity_Ah * 1000:g} Ah meant? {_CONFIRM_CAPACITY}"
        )
    return tuple(warnings)


def unusual_voltages(cell: Cell) -> str:
    """What lies beyond the usual for the chemistry. It is empty if nothing does, or the file confirms it."""
    if cell.unusual_voltages or not cell.typical or not (found := list(_beyond_usual(cell, cell.typical))):
        return ""
    return f"The cell {cell.name} is unusual for {cell.chemistry}: {'; '.join(found)}."


def _volts(value_V: float) -> str:
    return format_quantity(value_V, "V")


def _check_family_voltages(cell: Cell, typical: Chemistry) -> None:
    count = cell.cells_in_block
    what = f"{typical.family} cell" if count == 1 else f"{typical.family} block of {count} cells"
    for at, value_V, margin_V in (
        (("charge_voltage",), cell.charge_voltage_V, 0.0),
        (("limits", "voltage"), cell.limits.voltage_V[1], _HIGHEST_LIMIT_MARGIN_V),
    ):
        if value_V > count * (typical.highest_V + margin_V) + _ROUNDING_V:
            raise Refusal(
                f"{_volts(value_V)} is beyond any {what}: none is charged above "
                f"{_volts(count * typical.highest_V)}",
                "Is this the voltage of a pack? Give that of one cell, and the count as the bench's `cells`. "
                "For a cell that really goes this high, write `chemistry: other`.",
                at,
            )


def _beyond_usual(cell: Cell, typical: Chemistry) -> Iterator[str]:
    count, (low_V, high_V) = cell.cells_in_block, typical.usual_V
    low_limit_V, high_limit_V = cell.limits.voltage_V
    for name, value_V, least_V, most_V in (
        ("`charge_voltage`", cell.charge_voltage_V, typical.ocv_at(0.1), high_V),
        ("`cutoff_voltage`", cell.cutoff_voltage_V, low_V, high_V),
        ("the upper voltage limit", high_limit_V, low_V, high_V + _USUAL_LIMIT_MARGIN_V),
        ("the lower voltage limit", low_limit_V, low_V * _USUAL_LOW_LIMIT_SHARE, high_V),
    ):
        if value_V > count * most_V + _ROUNDING_V:
            yield f"{name} is {_volts(value_V)}, above the usual {_volts(count * most_V)}"
        elif value_V < count * least_V - _ROUNDING_V:
            yield f"{name} is {_volts(value_V)}, below the usual {_volts(count * least_V)}"
    if cell.model:
        ocv_V, usual_V = cell.model.ocv_V.at(0.5), count * typical.ocv_at(0.5)
        if abs(ocv_V / usual_V - 1) > _OCV_TOLERANCE:
            yield f"the model's OCV at 50 % is {_volts(ocv_V)}, far from the usual {_volts(usual_V)}"


def _check_capacity(cell: Cell, typical: Chemistry) -> None:
    rated_Ah, model = cell.capacity_Ah, cell.model
    if evidence := _why_too_large(cell, typical):
        raise Refusal(
            f"the capacity is {rated_Ah:g} Ah, but {evidence}",
            f"Did you mean `{rated_Ah:g} mAh`? {_CONFIRM_CAPACITY}",
            ("capacity",),
        )
    if model and model.capacity_Ah and model.capacity_Ah > _MOST_CAPACITY_RATIO * rated_Ah:
        raise Refusal(
            f"the capacity is {format_quantity(rated_Ah, 'Ah')}, but the model holds {model.capacity_Ah:g} Ah",
            f"Does one of them have mAh for Ah, or Ah for mAh? {_CONFIRM_CAPACITY}",
            ("capacity",),
        )


def _why_too_large(cell: Cell, typical: Chemistry) -> str:
    rated_Ah, model, count = cell.capacity_Ah, cell.model, cell.cells_in_block
    is_large = rated_Ah * count > typical.largest_Ah
    if model:
        held_Ah = model.kinetics.capacity_Ah if model.kinetics else model.capacity_Ah
        if held_Ah and rated_Ah > _MOST_CAPACITY_RATIO * held_Ah:
            return f"the model holds {format_quantity(held_Ah, 'Ah')}"
        if cell.resistance_Ohm * rated_Ah / count > (_MOST_OHM_AH_IF_LARGE if is_large else _MOST_OHM_AH):
            return (
                f"a resistance of {format_quantity(cell.resistance_Ohm, 'Ohm')} is that of a far smaller cell"
            )
    elif is_large:
        return f"hardly any such {cell.chemistry} cell holds more than {typical.largest_Ah / count:.0f} Ah"
    largest_A = max(cell.limits.charge_current_A, cell.limits.discharge_current_A)
    if largest_A < _LEAST_LIMIT_C * rated_Ah:
        return f"a current limit of {format_quantity(largest_A, 'A')} is that of a far smaller cell"
    return ""


def _why_too_small(cell: Cell) -> str:
    """This slip makes every C-rate too small, which harms no cell."""
    if cell.capacity_Ah >= 1:
        return ""
    if not cell.model and cell.limits.charge_current_A > _MOST_LIMIT_C * cell.capacity_Ah:
        limit = format_quantity(cell.limits.charge_current_A, "A")
        return f"a current limit of {limit} is that of a far larger cell"
    if cell.resistance_Ohm * cell.capacity_Ah < _LEAST_OHM_AH:
        return f"a resistance of {format_quantity(cell.resistance_Ohm, 'Ohm')} is that of a far larger cell"
    return ""
