format: 1
name: Modified pulse
description: "Lead-acid: 0.1C to the charge voltage, rest to the float voltage, repeat"
only_for: lead-acid

steps:
  - charge: 0.05C                 # skipped unless the battery is below its cutoff
    until: voltage > cutoff_voltage
  - repeat: forever               # the battery sets each pulse's width and each rest's
    for: 24 h
    until: mean current < C/100
    steps:
      - charge: 0.1C
        until: voltage > charge_voltage
      - rest:
        until: voltage < float_voltage
