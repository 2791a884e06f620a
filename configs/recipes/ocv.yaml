format: 1
name: Open-circuit voltage
description: A C/20 discharge and charge; the mean of the two curves is the OCV
log: {every: 1 min, voltage: 5 mV/cell}

steps:
  - charge: 0.5C or less          # `or less`: cut to what the cell and the bench allow
    hold: charge_voltage
    until: current < C/20
  - rest: 1 h
  - discharge: C/20 or less
    until: voltage < cutoff_voltage
  - rest: 1 h
  - charge: C/20 or less
    until: voltage > charge_voltage
