"""Fits a cell's heat capacity and its thermal resistance to the air, from logs that have its temperature.

    heat_capacity dT/dt = current × (voltage - ocv) - (T - ambient) / resistance

Each log has its own ambient and first temperature. For a given time constant the rest is linear least squares.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize_scalar

from controller.common.arrays import Floats
from controller.config.cell_model import Thermal
from controller.identification.circuit import AlignedLog, SocTable
from controller.identification.equations import low_pass, temperature_degC

_TIME_RANGE_S = (20.0, 20_000.0)
_LEAST_RISE_K = 0.5
_LEAST_EXPLAINED = 0.6  # share of the temperature's variance
_PLAUSIBLE_J_PER_K_WH = (1.0, 100.0)  # cells have about 5 J/K for each Wh, and a holder adds to that
_MOST_ROWS = 5000  # of each log


def fitted_range_degC(records: Sequence[AlignedLog]) -> tuple[float, float] | None:
    """The whole degrees that hold the temperatures at which the resistances were seen."""
    fast = [record for record in records if not record.is_slow] or records
    logged = [record.log.temperature_degC for record in fast if record.log.temperature_degC is not None]
    if not logged:
        return None
    ends_degC = np.clip([np.nanpercentile(degC, [1, 99]) for degC in logged], -99, 299)
    return float(np.floor(ends_degC.min())), float(np.floor(ends_degC.max()) + 1)


def fit_thermal(records: Sequence[AlignedLog], ocv_V: SocTable) -> Thermal | None:
    """None if no log shows the cell's own heat clearly."""
    logged = [record for record in records if record.log.temperature_degC is not None and not record.is_slow]
    if not logged:
        return None
    heats_W = [record.held_A * (record.log.voltage_V - ocv_V.at(record.soc)) for record in logged]
    cells_degC = [temperature_degC(record.log) for record in logged]

    def responses(time_s: float) -> tuple[Floats, Floats]:
        """The filtered heat and the temperature, each without what the ambient and the start could explain."""
        parts = []
        for record, heat_W, cell_degC in zip(logged, heats_W, cells_degC, strict=True):
            rows = slice(None, None, len(heat_W) // _MOST_ROWS + 1)
            decay = np.exp((record.log.time_s[0] - record.log.time_s[rows]) / time_s)
            free = np.column_stack([np.ones_like(decay), decay])
            both = np.column_stack([low_pass(record.steps_s / time_s, heat_W)[rows], cell_degC[rows]])
            parts.append(both - free @ np.linalg.lstsq(free, both, rcond=None)[0])
        filtered_W, rise_K = np.vstack(parts).T
        return filtered_W, rise_K

    def unexplained_K2(log_time: float) -> float:
        filtered_W, rise_K = responses(np.exp(log_time))
        return float(rise_K @ rise_K - (filtered_W @ rise_K) ** 2 / (filtered_W @ filtered_W + 1e-12))

    found = minimize_scalar(unexplained_K2, bounds=np.log(_TIME_RANGE_S), options={"xatol": 0.005})
    time_s = float(np.exp(found.x))
    filtered_W, rise_K = responses(time_s)
    resistance_K_per_W = float(filtered_W @ rise_K / (filtered_W @ filtered_W + 1e-12))
    is_clear = resistance_K_per_W * np.ptp(filtered_W) > _LEAST_RISE_K
    if not is_clear or found.fun > (1 - _LEAST_EXPLAINED) * (rise_K @ rise_K):
        return None
    heat_capacity_J_per_K = time_s / resistance_K_per_W
    energy_Wh = logged[0].capacity_Ah * float(ocv_V.at(np.array(0.5)))
    low, high = _PLAUSIBLE_J_PER_K_WH
    if not (low < heat_capacity_J_per_K / energy_Wh < high and 1e-3 < resistance_K_per_W < 1e4):
        return None
    return Thermal.model_construct(
        heat_capacity_J_per_K=heat_capacity_J_per_K, resistance_K_per_W=resistance_K_per_W
    )
