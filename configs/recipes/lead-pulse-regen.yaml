format: 1
name: Regenerative pulse
description: "Lead-acid: as lead-pulse, and after each pulse 250 ms back into the bus"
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
      - rest: 10 ms               # longer than the bench's `loop.settle`
      - discharge: 0.1C           # takes a bidirectional stage
        for: 250 ms
      - rest:
        until: voltage < float_voltage
