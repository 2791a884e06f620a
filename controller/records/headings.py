"""The data file's columns, for those who write it and those who read it. A pack adds `Cell N <heading>`."""

# Of the Battery Data Format
TIME = "Test Time / s"
UNIX_TIME = "Unix Time / s"
VOLTAGE = "Voltage / V"
CURRENT = "Current / A"
CYCLE = "Cycle Count / 1"
STEP = "Step Count / 1"
STEP_ID = "Step ID"
LAW_SIGNAL_PREFIX = "Law: "  # in a black box, before the name of a signal of a user's law
STEP_TYPE = "Step Type"
TEMPERATURE = "Surface Temperature / degC"
CHARGED = "Charging Capacity / Ah"
DISCHARGED = "Discharging Capacity / Ah"
NET_CHARGE = "Net Capacity / Ah"
CHARGED_ENERGY = "Charging Energy / Wh"
DISCHARGED_ENERGY = "Discharging Energy / Wh"
NET_ENERGY = "Net Energy / Wh"

# Our own
SOC = "SOC / 1"
SOC_STD = "SOC Standard Deviation / 1"
BLEED = "Bleed / 1"
TIME_LEFT = "Time Left / s"
CHARGER_CURRENT = "Charger Current / A"
LOAD_CURRENT = "Load Current / A"
