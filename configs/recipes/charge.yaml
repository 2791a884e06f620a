format: 1
name: Charge
description: Charge to full, at constant current and then constant voltage

steps:
  - charge: 0.5C or less          # `or less`: cut to what the cell and the bench allow
    hold: charge_voltage
    until: current < C/20
