"""A one-RC cell in closed form, apart from the estimators' code."""

import math
import random

from controller.config.cell import Cell
from controller.config.estimator import EstimatorSettings
from controller.estimation import Measurement, make_estimator

CAPACITY_AS = 7200
PULSES = ([0.0] * 60 + [-1.0] * 240 + [0.0] * 120 + [0.5] * 180) * 4


def ocv_V(soc):
    return 3.2 + 0.5 * soc + 0.4 * soc**2


def document(r0_Ohm=0.1, r_Ohm=0.08, c_F=200):
    return {
        "name": "ideal",
        "chemistry": "nmc",
        "capacity": "2 Ah",
        "charge_voltage": "4.2 V",
        "cutoff_voltage": "2.8 V",
        "limits": {
            "voltage": ["2.5 V", "4.3 V"],
            "charge_current": "2C",
            "discharge_current": "2C",
            "temperature": ["0 degC", "60 degC"],
        },
        "model": {
            "ocv": {"polynomial": [3.2, 0.5, 0.4]},
            "r0": f"{r0_Ohm} Ohm",
            "rc": [{"r": f"{r_Ohm} Ohm", "c": f"{c_F} F"}],
        },
    }


def estimator(method, circuit=(), **keys):
    settings = EstimatorSettings.model_validate({"method": method, **keys})
    return make_estimator(settings, Cell.model_validate(document(*circuit)))


def drive(currents_A, soc=0.8, noise_V=0.0, step_s=1.0):
    """Each measurement, with the true SOC. The first takes no time."""
    pair_V, draw = 0.0, random.Random(1).uniform
    for k, current_A in enumerate(currents_A):
        elapsed_s = step_s * (k > 0)
        soc += current_A * elapsed_s / CAPACITY_AS
        pair_V += (0.08 * current_A - pair_V) * (1 - math.exp(-elapsed_s / 16))
        voltage_V = ocv_V(soc) + pair_V + 0.1 * current_A + draw(-noise_V, noise_V)
        yield Measurement(elapsed_s, current_A * elapsed_s, current_A, voltage_V), soc


def errors(one, rows):
    return [one.update(measurement) or one.soc - soc for measurement, soc in rows]
