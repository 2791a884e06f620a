format: 1
name: Sine injection
description: Empty the cell, then charge half of it with a stepped sine on the current, for the injection estimator
log: {every: 1 s}

steps:
  - discharge: 0.5C or less       # the estimator learns from the knee near empty
    until: voltage < cutoff_voltage
    log: {every: 10 s}
  - rest: 30 min
    log: {every: 10 s}
  - repeat: forever               # 0.4C ± 0.15C; the steps are long enough for a cell monitor to read
    until: [charge > 50 %, voltage > charge_voltage]
    steps:
      - {charge: 0.4C or less, for: 2 s}
      - {charge: 0.55C or less, for: 4 s}
      - {charge: 0.4C or less, for: 2 s}
      - {charge: 0.25C or less, for: 4 s}
