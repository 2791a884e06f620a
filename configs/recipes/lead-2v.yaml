format: 1
name: Two voltages
description: "Lead-acid: 0.1C, the charge voltage down to C/50, then float"
only_for: lead-acid

steps:
  - charge: 0.05C                 # skipped unless the battery is below its cutoff
    until: voltage > cutoff_voltage
  - charge: 0.1C
    hold: charge_voltage
    until: [current < C/50, time > 24 h]
  - charge: 0.1C
    hold: float_voltage
    for: 4 h
