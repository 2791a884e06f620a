format: 1
name: Standby supply
description: "Lead-acid: supply 12 V on `standby`, and disconnect at 10.6 V"
only_for: lead-acid

steps:
  - supply: 12 V
    until: voltage < 10.6 V/cell
