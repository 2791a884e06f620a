format: 1
name: Cycle life
description: 100 full cycles, to follow the loss of capacity
log: {every: 1 min, voltage: 10 mV/cell}

steps:
  - discharge: 1C or less         # start empty, so that the first cycle is a whole one
  - rest: 10 min
  - repeat: 100
    cycle: true
    steps:
      - charge: 0.5C or less      # `or less`: cut to what the cell and the bench allow
        hold: charge_voltage
        until: current < C/20
      - rest: 10 min
      - discharge: 1C or less
        until: voltage < cutoff_voltage
      - rest: 10 min
