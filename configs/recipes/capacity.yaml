format: 1
name: Capacity test
description: Charge to full, rest, and measure the capacity in one discharge

steps:
  - charge: 0.5C or less          # `or less`: cut to what the cell and the bench allow
    hold: charge_voltage
    until: current < C/20
  - rest: 10 min
  - discharge: 0.5C or less       # this step's charge is the capacity
    until: voltage < cutoff_voltage
