format: 1
name: Storage
description: Charge or discharge to the cell's storage voltage

steps:
  - hold: storage_voltage         # as the first step, a hold goes whichever way it must
    limit: 0.5C or less           # `or less`: cut to what the cell and the bench allow
    until: current < C/50
