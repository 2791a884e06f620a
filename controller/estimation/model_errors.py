"""How far a cell's model is taken to be wrong. These figures give the Kalman filter its standard deviation.

Each is a standard deviation, and one without a unit is a share.
"""

import math

from controller.config.cell import Cell

INITIAL_SOC = 0.3
RESISTANCES = 0.2  # of r0 and the fast pairs: age, the holder, a thermometer that is not at the core
PROMPT_S = 5.0  # a faster pair counts with r0
MEAN_DROP = 0.35  # of the resistances' error: what is left of it in the mean over half a minute of load
# On a plateau a holder's few milliohms are worth half of the SOC, and no steep OCV corrects the mistake.
MEAN_DROP_ON_PLATEAU = 1.5
PAIR = 0.1  # of each pair's settled voltage, from moment to moment
DEPLETION = 1.0  # its size grows so steeply that a small error of SOC or temperature doubles it
UNMODELLED = 0.02  # a slow relaxation that the circuit lacks, as a share of the whole drop
REST_V, DROP = 0.002, 0.03  # the noise of one reading, at rest and as a share of r0's drop
EDGE = 0.5  # of r0's step, because the voltage and the current are not read at one moment
OFFSET_C = 0.005  # of the current sensor
BOUNDS_OFFSET_C = 0.002  # the same, where the errors of many hours are simply added up
_WORST_OCV = 1.6  # the bounds keep the worst of many readings, so they allow this many times the OCV's error
COUNT = 0.003  # of the counted charge, over one whole capacity
DRIFT_PER_ROOT_S = 2e-5  # of SOC
# No reading removes these, because the model's own SOC axis is no better. Its knee moves with age and temperature.
SOC_SCALE, KNEE_SOC_SCALE, KNEE_BELOW_SOC = 0.003, 0.01, 0.25

# How long each error lasts, in time or in SOC.
NOISE_LASTS_S, UNMODELLED_LASTS_S, LOAD_LASTS_S = 10.0, 2000.0, 100.0
DEPLETION_LASTS_S = 600.0  # a real cell recovers from it far more slowly than its one time constant says
OCV_LASTS_SOC, UNMODELLED_LASTS_SOC = 0.3, 0.5

_OCV_V = 0.005
_HYSTERESIS = 0.3
_LFP_HYSTERESIS_V = 0.01  # every real LFP cell has some, whatever its file says
_PER_K = 0.03  # a resistance changes by about this share for each kelvin


def ocv_errors_V(cell: Cell, hysteresis_V: float) -> tuple[float, float]:
    """Of the voltage at rest, for the filter and for its bounds.

    It does not average out with time, so a long rest cannot make a flat OCV tell more. A hysteresis that the file
    lacks matters only on the plateau, where the bounds decide.
    """
    usual_V = math.hypot(_OCV_V, _HYSTERESIS * hysteresis_V)
    unstated_V = _LFP_HYSTERESIS_V if cell.chemistry == "lfp" and not hysteresis_V else 0.0
    return usual_V, _WORST_OCV * math.hypot(usual_V, unstated_V)


def least_soc_std(soc: float) -> float:
    return KNEE_SOC_SCALE if soc < KNEE_BELOW_SOC else SOC_SCALE


def resistance_error(cell: Cell, temperature_degC: float) -> float:
    """RESISTANCES, and more at a temperature that the model does not cover."""
    model = cell.model
    if not model or math.isnan(temperature_degC):
        return RESISTANCES
    if model.fitted_temperature_degC or model.depends_on_temperature:
        beyond_K = model.beyond_fit_K(temperature_degC)
    else:
        beyond_K = max(20.0 - temperature_degC, 0.0)  # such a file is taken to be of a cell in a room
    return math.hypot(RESISTANCES, _PER_K * beyond_K)
