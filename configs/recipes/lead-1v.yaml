format: 1
name: One voltage
description: "Lead-acid: the float voltage throughout, with the inrush limited"
only_for: lead-acid

steps:
  - charge: 0.25C or less         # `or less`: cut to what the cell and the bench allow
    hold: float_voltage
    until: current < C/100
