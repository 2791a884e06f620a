format: 1
name: One current
description: "Lead-acid: 0.1C to the charge voltage, then off"
only_for: lead-acid

steps:
  - charge: 0.1C
    until: voltage > charge_voltage
