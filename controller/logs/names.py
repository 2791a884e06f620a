"""How logs name their columns, units and states. Headings are matched in lower case, without punctuation."""

# For each quantity: its unit, and its names in order of preference. A unit may follow the name.
NAMES = {
    "time": (
        "s",
        "test time, cumulative time, total time, run time, elapsed time, time elapsed, elapsed, prog time, 总时间, "
        "test, time, t, zeit, tempo, tiempo, temps, relative time, unix time, timestamp, time stamp, date time, "
        "date and time, absolute time, real time, unix timestamp, epoch time, epoch, unix, zeitstempel, uhrzeit, "
        "heure, date, datum",
    ),
    "voltage": (
        "V",
        "ecell, cell voltage, battery voltage, batt voltage, voltage, ewe ece, ewe, potential, terminal voltage, "
        "pack voltage, voltage measured, bus voltage, spannung, tensao, tensão, tension, voltaje, 电压, volt, vol, "
        "vbat, vbatt, vcell, u, v",
    ),
    "current": (
        "A",
        "cell current, battery current, batt current, current, pack current, current measured, strom, corrente, "
        "corriente, courant, 电流, cur, curr, ibat, ibatt, i",
    ),
    "power": ("W", "power, p"),
    "temperature": (
        "degC",
        "surface temperature, cell surface temperature, cell temperature, cell temp, battery temperature, "
        "battery temp, temperature, temperature measured, temperatur, temperatura, température, temp, temp 1, "
        "temperature 1, aux temperature 1, aux temperature, surface temperature t1, temperature t1, t1, t",
    ),
    "counter": ("Ah", "net capacity, q qo, net charge, ah, capacity, cap., charge"),
    "charged": ("Ah", "charging capacity, charge capacity, chg. cap., q charge"),
    "discharged": ("Ah", "discharging capacity, discharge capacity, dchg. cap., q discharge"),
    "state": ("", "command, md, state, step type, status, step name, mode, 工步类型"),
    "cycle": (
        "",
        "cycle count, cycle index, cycle number, cycle id, cyc, cyc count, cycle c, cycle, zyklus, 循环号",
    ),
}

# Headings that are their own unit.
UNIT_NAMES = {
    "volts": ("voltage", "V"),
    "mvolts": ("voltage", "mV"),
    "amps": ("current", "A"),
    "mamps": ("current", "mA"),
    "v": ("voltage", "V"),
    "mv": ("voltage", "mV"),
    "ma": ("current", "mA"),
    "amp hr": ("counter", "Ah"),
    "mamp hr": ("counter", "mAh"),
    "millis": ("time", "ms"),
    "watts": ("power", "W"),
    "seconds": ("time", "s"),
    "minutes": ("time", "min"),
    "hours": ("time", "h"),
    "days": ("time", "d"),
    "micros": ("time", "us"),
}

# Each format by patterns for the headings that only it writes, and the units that it leaves out.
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
    "Maccor": (
        ("rec", "cyc|cycle [cp]"),
        {"voltage": "V", "current": "A", "temperature": "degC", "counter": "Ah"},
    ),
    "Neware": (
        ("datapoint|record (id|index|number)", "step type|status|state|cumulative time|total time|realtime"),
        {},
    ),
    "BioLogic": (("ns|ox red|ewe|ecell", "time s"), {}),
    "Basytec": (("dataset", "command"), {}),
    "Novonix": (("run time h", "potential v"), {}),
    "BDF": (
        ("test time (s|second)", "voltage (v|volt)", "current (a|ampere)", "(net|charging) capacity ah"),
        {},
    ),
}

# Units that our own parser does not know: the factor and the offset to the quantity's unit.
OTHER_UNITS: dict[str, dict[str, tuple[float, float]]] = {
    "s": {"d": (86400, 0), "day": (86400, 0), "days": (86400, 0)},
    "Ah": {"ampere hour": (1, 0), "ahr": (1, 0), "amp hr": (1, 0), "as": (1 / 3600, 0), "c": (1 / 3600, 0)},
    "degC": {"k": (1, -273.15), "kelvin": (1, -273.15), "f": (5 / 9, -160 / 9), "degf": (5 / 9, -160 / 9)},
}

# Looked for in this order, since `discharge` holds `charge`.
STATES = (
    (-1, r"^d$|dch|dsg|dsch|disch|(^|[\W_])dis$|d[eé]charg|entlad|descarga|scarica|放电"),
    (+1, r"^c$|^cha$|chg|chrg|charg|^lad|carga|carica|充电"),
)

# Without accents, in English, German, French, Spanish, Portuguese, Italian, Dutch, the Scandinavian languages and
# Polish. A name that is the start of another is left out.
MONTHS = (
    "january januar janvier enero janeiro gennaio januari janner styczen stycznia",
    "february februari fevrier febrero fevereiro febbraio luty lutego",
    "march marz maerz mrz mars marzo marco maart mrt marts marzec marca",
    "april avril abril aprile kwiecien kwietnia",
    "mayo maio maggio mei maja",
    "june junio juin junho giugno czerwiec czerwca",
    "july julio juillet julho luglio lipiec lipca",
    "augustus augusti aout agosto sierpien sierpnia",
    "september septembre septiembre setembro settembre wrzesien wrzesnia",
    "october oktober octobre octubre outubro ottobre pazdziernika",
    "november novembre noviembre novembro listopada",
    "december dezember decembre diciembre dezembro dicembre desember grudzien grudnia",
)
