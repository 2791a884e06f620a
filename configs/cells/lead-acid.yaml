format: 1
name: Lead-acid 12 V 7 Ah
description: A sealed 12 V 7 Ah block of six cells; discharge fitted to the UP1270SEG's run times
chemistry: lead-acid
capacity: 7 Ah               # in 20 h
charge_voltage: 14.4 V       # 2.40 V for each of the six
float_voltage: 13.38 V       # 2.23 V
cutoff_voltage: 10.5 V       # 1.75 V
temperature_compensation: 0 mV/K   # -18 mV/K is usual

limits:                      # crossing one trips the bench; they are not end conditions
  voltage: [10 V, 15 V]
  charge_current: 0.25C
  discharge_current: 10 A
  temperature: [-15 degC, 45 degC]

run_times:                   # the data sheet's, to 10.5 V at 25 °C
  - {current: 0.35 A, time: 20 h}
  - {current: 0.7 A, time: 9 h}
  - {current: 1.4 A, time: 4 h}
  - {current: 2.8 A, time: 1.8 h}
  - {current: 4.2 A, time: 57 min}

precharge: {from: 8 V, current: 0.05C, time: 1 h}

model:
  type: lead-acid
  ocv: {soc: [0, 1], values: [11.7, 12.99]}
  r0: 30 mOhm
  thermal: {heat_capacity: 2000 J/K, resistance: 2.5 K/W}
  kinetics:
    capacity: 8.1 Ah
    diffusion: [{depth: 3 h, time: 10 h}, {depth: 0.68 h, time: 0.1 h}]
    knee: 1.2 V
    transfer: 30 mOhm
    acceptance: 20 A         # from here on: plausible values, not measured
    saturation: 0.6 V
    double_layer: 16.667 F
    gassing: 7 mA
    gassing_voltage: 13.5 V
    gassing_slope: 0.36 V
