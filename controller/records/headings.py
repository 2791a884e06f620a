"""The data file's columns, for those who write it and those who read it.

A bench with cell taps adds `Cell N Voltage / V`, `Cell N SOC / 1` and `Cell N Bleed / 1` for each cell.
"""

# Of the Battery Data Format
TIME = "Test Time / s"  # the time since the start; it never decreases
UNIX_TIME = "Unix Time / s"  # the wall clock; only in a run in real time
VOLTAGE = "Voltage / V"  # the mean over the last `loop.settle`, or over `log.every` if that is shorter
CURRENT = "Current / A"  # the mean over the same time; positive while charging
#: The cycle's number. A cycle begins when the recipe's first direction of current returns, or with each pass
#: of a `cycle: true` loop.
CYCLE = "Cycle Count / 1"
STEP = "Step Count / 1"  # the number of steps executed so far
STEP_ID = "Step ID"  # the step's position in the recipe
LAW_SIGNAL_PREFIX = "Law: "  # in a black box, before the name of a signal of a user's law
STEP_TYPE = "Step Type"  # the kind of step, such as `CC_CHG` or `REST`
TEMPERATURE = "Surface Temperature / degC"  # the temperature of the hottest cell
CHARGED = "Charging Capacity / Ah"  # the charge put in, integrated on every tick and never reset
DISCHARGED = "Discharging Capacity / Ah"  # the charge taken out, counted in the same way
NET_CHARGE = "Net Capacity / Ah"  # the charge put in, less the charge taken out
CHARGED_ENERGY = "Charging Energy / Wh"  # the energy put in, integrated on every tick and never reset
DISCHARGED_ENERGY = "Discharging Energy / Wh"  # the energy taken out, counted in the same way
NET_ENERGY = "Net Energy / Wh"  # the energy put in, less the energy taken out

# Our own
#: The estimated state of charge, from 0 to 1. For a pack it is the mean of the cells. It is absent with
#: `estimator.method: none`.
SOC = "SOC / 1"
SOC_STD = "SOC Standard Deviation / 1"  # only in `soc_std.csv`; for a pack, the largest of the cells
BLEED = "Bleed / 1"  # only as `Cell N Bleed / 1`, which is 1 while that cell is bled
TIME_LEFT = "Time Left / s"  # a standby battery's remaining run time; `nan` without a load
CHARGER_CURRENT = "Charger Current / A"  # the outside charger's current; only on a `monitor` bench
LOAD_CURRENT = "Load Current / A"  # the load's current; only on a `monitor` bench

# Of the impedance file, after TIME and STEP
IMPEDANCE_FREQUENCY = "Frequency / Hz"  # the sine's frequency, which falls within a sweep
IMPEDANCE_REAL = "Real Impedance / ohm"  # the real part of the corrected impedance
IMPEDANCE_IMAGINARY = "Imaginary Impedance / ohm"  # the imaginary part, which is negative for a capacitance
IMPEDANCE_AMPLITUDE = "Current Amplitude / A"  # the sine's peak current, as measured
