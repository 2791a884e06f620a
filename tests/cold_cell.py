"""A cell with every key for temperature, saturation and depletion, near to a fit of a measured 18650."""

from controller.recipe.loading import load

MODEL = {
    "fitted_temperature": ["0 degC", "30 degC"],
    "activation_energy": "10.6 kJ/mol",
    "ocv": {
        "soc": [0, 0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1],
        "values": [2.45, 3.05, 3.2, 3.31, 3.45, 3.6, 3.78, 3.96, 4.21],
    },
    "r0": "11 mOhm",
    "rc": [
        {"r": "20 mOhm", "c": "4 F"},
        {"r": "0.5 mOhm", "c": "700 F", "activation_energy": "125 kJ/mol", "saturation": "0.1 V"},
        {"r": "17 mOhm", "c": "2100 F", "activation_energy": "20 kJ/mol"},
        {"r": "25 mOhm", "c": "20000 F", "activation_energy": "20 kJ/mol", "saturation": "0.7 V"},
    ],
    "depletion": {"r": "3 Ohm", "soc": "2.5 %", "time": "30 s", "activation_energy": "117 kJ/mol"},
    "hysteresis": {"voltage": "6 mV", "soc": "3 %", "shape": "linear", "activation_energy": "36 kJ/mol"},
    "thermal": {"heat_capacity": "50 J/K", "resistance": "12 K/W"},
}
CELL = {
    "name": "Cold",
    "chemistry": "nmc",
    "capacity": "3 Ah",
    "charge_voltage": "4.2 V",
    "cutoff_voltage": "2.5 V",
    "limits": {
        "voltage": ["2.4 V", "4.25 V"],
        "charge_current": "1.1C",
        "discharge_current": "4C",
        "temperature": ["-20 degC", "60 degC"],
    },
    "model": MODEL,
}


def cold_setup(steps, ambient_degC, model=None, overrides=(), **options):
    """`steps` may be the name of a shipped recipe. `model` replaces keys of the model."""
    recipe = steps if isinstance(steps, str) else {"name": "Cold", "steps": steps}
    cell = CELL | {"model": MODEL | (model or {})}
    return load(recipe, cell=cell, overrides=[f"ambient={ambient_degC} degC", *overrides], **options)
