"""How logs name their columns, units and states. Headings are matched in lower case, without punctuation."""

# For each quantity: its unit, and its names in order of preference. A unit may follow the name.
NAMES = {
    "time": (
        "s",
        "test time, cumulative time, total time, run time, elapsed time, elapsed, test, time, t, zeit, tempo, "
        "relative time, unix time, timestamp, time stamp, date time, date and time, absolute time, date",
    ),
    "voltage": (
        "V",
        "voltage, ecell, ewe, potential, cell voltage, terminal voltage, battery voltage, voltage measured, "
        "spannung, tensao, tensão, volt, vol, vbat, vcell, u, v",
    ),
    "current": (
        "A",
        "current, cell current, battery current, current measured, strom, corrente, cur, curr, ibat, i",
    ),
    "power": ("W", "power, p"),
    "temperature": (
        "degC",
        "surface temperature, cell temperature, battery temp, temperature, temperatur, temp, temp 1, "
        "aux temperature 1, aux temperature, surface temperature t1, temperature t1, t1, t",
    ),
    "counter": ("Ah", "net capacity, q qo, net charge, ah, capacity, charge"),
    "charged": ("Ah", "charging capacity, charge capacity"),
    "discharged": ("Ah", "discharging capacity, discharge capacity"),
    "state": ("", "state, step type, status, command, step name, mode, md"),
    "cycle": ("", "cycle count, cycle index, cycle number, cycle id, cyc, cyc count, cycle"),
}

# Headings that are their own unit.
UNIT_NAMES = {
    "volts": ("voltage", "V"),
    "mvolts": ("voltage", "mV"),
    "amps": ("current", "A"),
    "mamps": ("current", "mA"),
    "watts": ("power", "W"),
    "seconds": ("time", "s"),
    "minutes": ("time", "min"),
    "hours": ("time", "h"),
}

# Each tester by headings that only it writes, and the units that it leaves out.
TESTERS = {
    "Arbin": (
        ("data point", "test time"),
        {
            "time": "s",
            "voltage": "V",
            "current": "A",
            "temperature": "degC",
            "charged": "Ah",
            "discharged": "Ah",
        },
    ),
    "Maccor": (("rec", "cyc"), {"temperature": "degC"}),
    "Neware": (("datapoint", "step type"), {}),
    "BioLogic": (("ns", "time s"), {}),
    "Basytec": (("dataset", "command"), {}),
    "Novonix": (("run time h", "potential v"), {}),
}

# Units that our own parser does not know: the factor and the offset to the quantity's unit.
OTHER_UNITS: dict[str, dict[str, tuple[float, float]]] = {
    "Ah": {"ampere hour": (1, 0), "ahr": (1, 0), "amp hr": (1, 0), "as": (1 / 3600, 0), "c": (1 / 3600, 0)},
    "degC": {"k": (1, -273.15), "kelvin": (1, -273.15), "f": (5 / 9, -160 / 9), "degf": (5 / 9, -160 / 9)},
}

# Looked for in this order, since `discharge` holds `charge`.
STATES = ((-1, r"^d$|dchg?|dis|entlad|descarga"), (+1, r"^c$|chg|charg|lad|carga"))
