format: 1
name: Two currents, one voltage
description: "Lead-acid: 0.1C, the float voltage down to 0.05C, then 0.05C for 2 h"
only_for: lead-acid

steps:
  - charge: 0.1C
    hold: float_voltage
    until: current < 0.05C
  - charge: 0.05C                 # evens out a long string
    hold: charge_voltage
    for: 2 h
