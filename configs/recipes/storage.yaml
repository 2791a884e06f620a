format: 1
name: Storage
description: Charge or discharge to the cell's storage voltage

steps:
  - hold: storage_voltage         # as the first step, a hold goes whichever way it must
    limit: 0.5C or less           # `or less`: cut to what the cell and the bench allow
    level: true                   # on a bench with bleed resistors, every cell is brought there
    until: current < C/50
