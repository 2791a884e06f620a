"""A model for a cell file that has none. Only a simulated bench uses it: the controller goes by the file."""

from controller.config.cell import Cell
from controller.config.cell_model import CellModel, default_thermal
from controller.config.chemistry import Chemistry
from controller.config.nimh import NimhCharging

_PAST_CHARGE_V, _PAST_CUTOFF_V = 0.03, 0.05  # the OCV passes both end voltages, so that a slow step ends
_RC_PAIRS = ((0.4, 15.0), (0.5, 300.0))  # each is a share of the series resistance, and a time constant in s
_MOST_STRETCH_V = 0.25  # a high-voltage cell climbs all through its upper half; beyond this, only at the end


def with_typical_model(cell: Cell) -> Cell:
    """The cell itself if it has a model, or is a load."""
    if cell.model or not (typical := cell.typical):
        return cell
    keys: dict[str, object] = {
        "r0": f"{cell.resistance_Ohm} Ohm",
        "thermal": default_thermal(cell.capacity_Ah),
    }
    keys |= {"lithium": _circuit, "lead-acid": _lead_acid, "nickel": _nimh}[typical.family](cell, typical)
    return cell.model_copy(update={"model": CellModel.model_validate(keys)})


def _circuit(cell: Cell, typical: Chemistry) -> dict[str, object]:
    count = cell.cells_in_block
    full_V = max(cell.charge_voltage_V / count + _PAST_CHARGE_V, typical.ocv_V[-1])
    stretch_V = full_V - typical.ocv_V[-1]
    if stretch_V > _MOST_STRETCH_V or typical.ocv_at(0.9) - typical.ocv_at(0.5) < 0.1:
        stretch_V = 0.0
    ocv_V = [
        volts + stretch_V * max(2 * soc - 1, 0) for soc, volts in zip(typical.soc, typical.ocv_V, strict=True)
    ]
    ocv_V[0], ocv_V[-1] = min(ocv_V[0], cell.cutoff_voltage_V / count - _PAST_CUTOFF_V), full_V
    pairs = [(max(share * cell.resistance_Ohm, 1e-6), time_s) for share, time_s in _RC_PAIRS]
    return {
        "ocv": {"soc": list(typical.soc), "values": [count * volts for volts in ocv_V]},
        "rc": [{"r": f"{r_Ohm} Ohm", "c": f"{time_s / r_Ohm} F"} for r_Ohm, time_s in pairs],
    }


def typical_nimh_charging(cell: Cell) -> NimhCharging:
    one, count = NimhCharging.model_validate({}), cell.cells_in_block
    return one.model_copy(update={"V_per_K": count * one.V_per_K, "false_peak_V": count * one.false_peak_V})


def _nimh(cell: Cell, typical: Chemistry) -> dict[str, object]:
    """Its OCV is not stretched to `charge_voltage`, which is only a backstop to a NiMH charge."""
    count = cell.cells_in_block
    ocv_V = [count * volts for volts in typical.ocv_V]
    ocv_V[0] = min(ocv_V[0], cell.cutoff_voltage_V - count * _PAST_CUTOFF_V)
    return _circuit(cell, typical) | {
        "type": "nimh",
        "ocv": {"soc": list(typical.soc), "values": ocv_V},
        "thermal": default_thermal(cell.capacity_Ah, count),
    }


def _lead_acid(cell: Cell, typical: Chemistry) -> dict[str, object]:
    """The kinetics of the shipped block, for each 2 V cell and each ampere-hour."""
    count, capacity_Ah = cell.cells_in_block, cell.capacity_Ah
    return {
        "type": "lead-acid",
        "ocv": {"soc": list(typical.soc), "values": [count * volts for volts in typical.ocv_V]},
        "kinetics": {
            "capacity": f"{1.157 * capacity_Ah} Ah",
            "diffusion": [{"depth": "3 h", "time": "10 h"}, {"depth": "0.68 h", "time": "0.1 h"}],
            "knee": f"{max(count * typical.ocv_V[0] - cell.cutoff_voltage_V, 0.2 * count)} V",
            "transfer": f"{cell.resistance_Ohm} Ohm",
            "acceptance": f"{min(2.86 * capacity_Ah, 1e4)} A",
            "saturation": f"{0.1 * count} V",
            "double_layer": f"{max(14.3 * capacity_Ah / count, 1e-3)} F",
            "gassing": f"{max(capacity_Ah / 1000, 1e-6)} A",
            "gassing_voltage": f"{max(2.25 * count, cell.charge_voltage_V - 0.15 * count)} V",
            "gassing_slope": f"{0.06 * count} V",
        },
    }
