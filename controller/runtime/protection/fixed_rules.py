"""The rows of the table of faults that are the same on every bench."""

from controller.runtime.protection.rule import Rule

# The causes behind the tick's faults, and what the checks before power can find.
BY_DIAGNOSIS = {
    "no-cell": Rule(
        "No cell is there: the sense leads read {value}. Check that it has not been removed, and both its contacts.",
        unit="V",
    ),
    "reverse-polarity": Rule("The cell is reversed: it reads {value}. Turn it round.", unit="V"),
    "implausible-voltage": Rule(
        "The cell reads {value}, {detail}. Check --cell and the count.", unit="V",
        note="The voltage before power does not fit the chemistry, the number of cells or the limits. A "
        "deeply discharged cell needs `precharge`.",
    ),
    "cell-changed": Rule(
        "The cell reads {value}, {detail}. Is it the same cell? If so, start a new run.", unit="V",
        note="On a resume, the voltage is too far from where the run left it.",
    ),
    "current-offset": Rule(
        "{value} is read with the output off. Check for a shorted switch, and the calibration.", unit="A"
    ),
    "cell-short": Rule(
        "The cell is shorted: its voltage fell to {value}. Disconnect it with care.", unit="V",
        note="A lithium cell also trips if it loses 1.5 % of its voltage in one supervisor period, beyond "
        "what its current explains.",
    ),
    "current-not-stopped": Rule(
        "The output is NOT off: {value} still flows after it was switched off. "
        "Disconnect the cell now. Then check the gate driver, the interlock and the contactor.",
        unit="A",
    ),
    "cell-removed": Rule("The cell was removed, or its contacts are open. Check the holder."),
    "voltage-sensor-open": Rule(
        "The sense leads read {value} and the terminals do not: one is open, or the cell was removed. Check both.",
        unit="V",
    ),
    "current-sensor-reversed": Rule(
        "The current sensor is reversed: it read {value}, opposite in sign to the voltage drop. Swap its wires.",
        unit="A",
    ),
}  # fmt: skip

# What a back end reports with its readings.
OF_THE_SLOW_IO = {
    "stop-button": Rule(
        "The stop button on {detail} was pressed, or its wire is broken.",
        note="Release the button, or repair its wire.",
    ),
    "sensor-error": Rule(
        "A temperature sensor failed. {detail}",
        note="It gave no valid reading for too long. Check its wiring with `picycler doctor`.",
    ),
    "monitor-error": Rule(
        "The cell monitor failed. {detail}",
        note="Several scans in a row gave no result. Check its SPI wiring and its supply with `picycler doctor`.",
    ),
    "meter-error": Rule(
        "The battery cannot be measured. {detail}",
        may_retry=True,
        note="The bench `monitor` has had no reading for 2 s. Check its chips with `picycler doctor`.",
    ),
    "tap-open": Rule("A cell tap is open: {detail}, where C0 is the pack's negative end. Check the harness."),
    "relay-error": Rule(
        "A relay or pin failed. {detail}",
        note="Check the pins with `picycler doctor`.",
    ),
}

OF_THE_INSTRUMENTS = {
    "instrument-timeout": Rule(
        "An instrument did not answer in time. {detail}",
        note="Check its cable, its power and `instruments.timeout`.",
    ),
    "instrument-link": Rule(
        "The link to an instrument is broken. {detail}",
        note="Check its cable, its power and its address.",
    ),
    "instrument-error": Rule(
        "An instrument reported an error. {detail}",
        note="Look up the error that the message quotes in the instrument's manual.",
    ),
    "instrument-reply": Rule(
        "An instrument gave a stray reply. {detail}",
        note="Check that no other program talks to it.",
    ),
    "instrument-overrange": Rule(
        "An instrument gave no valid reading. {detail}",
        note="Check the power leads and the sense leads.",
    ),
    "instrument-setting": Rule(
        "An instrument did not take a setting. {detail}",
        note="The setting read back differently. Check the instrument's range, and that no menu is open.",
    ),
    "instrument-output": Rule(
        "An instrument's output was switched, and not by this run. {detail}",
        note="Check whether it was switched at the front panel, or by its own protection.",
    ),
}
