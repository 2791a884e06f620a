format: 1
name: Two currents
description: "Lead-acid: 0.1C to the charge voltage, then pulses that hold it at float"
only_for: lead-acid

steps:
  - charge: 0.05C                 # skipped unless the battery is below its cutoff
    until: voltage > cutoff_voltage
  - charge: 0.1C
    until: voltage > charge_voltage
  - rest:
    until: voltage < float_voltage
  - repeat: forever
    for: 12 h
    until: mean current < C/100
    steps:
      - charge: 0.1C
        for: 2 s
      - rest:
        until: voltage < float_voltage
