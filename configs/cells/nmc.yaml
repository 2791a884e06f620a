format: 1
name: Generic NMC 3 Ah
description: A generic 3 Ah NMC cell of 18650 size; typical values, not a measured product
chemistry: nmc
capacity: 3 Ah
charge_voltage: 4.2 V
cutoff_voltage: 3.0 V

limits:                      # crossing one trips the bench; they are not end conditions
  voltage: [2.5 V, 4.25 V]
  charge_current: 2C
  discharge_current: 4C
  temperature: [0 degC, 60 degC]

model:
  type: ecm
  ocv:                       # passes both end voltages, so that even a slow step ends by itself
    soc:    [0,    0.01, 0.03, 0.06, 0.1,  0.2,  0.3,  0.4,  0.5,  0.6,  0.7,  0.8,  0.9,  0.97, 1]
    values: [2.70, 2.98, 3.20, 3.34, 3.43, 3.53, 3.60, 3.66, 3.73, 3.82, 3.91, 4.00, 4.09, 4.17, 4.23]
  r0:
    soc: [0, 0.1, 0.3, 1]
    values: [40 mOhm, 30 mOhm, 25 mOhm, 24 mOhm]
  rc:
    - {r: 10 mOhm, c: 1500 F}
    - {r: 12 mOhm, c: 25000 F}
