format: 1
name: One current, one voltage
description: "Lead-acid: 0.1C to the charge voltage, then float"
only_for: lead-acid

steps:
  - charge: 0.1C
    until: voltage > charge_voltage
  - charge: 0.1C
    hold: float_voltage
    for: 4 h
