format: 1
name: CC-CV at the float voltage
description: "Lead-acid: 0.1C, then the float voltage, for 10 h in all"
only_for: lead-acid

steps:
  - charge: 0.05C                 # skipped unless the battery is below its cutoff
    until: voltage > cutoff_voltage
  - charge: 0.1C
    hold: float_voltage
    for: 10 h
