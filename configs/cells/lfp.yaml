format: 1
name: Generic LFP 2.5 Ah
description: A generic 2.5 Ah LFP cell of 26650 size; typical values, not a measured product
chemistry: lfp
capacity: 2.5 Ah
charge_voltage: 3.65 V
cutoff_voltage: 2.5 V

limits:                      # crossing one trips the bench; they are not end conditions
  voltage: [2.0 V, 3.8 V]
  charge_current: 3C
  discharge_current: 5C
  temperature: [0 degC, 60 degC]

model:
  type: ecm
  ocv:                       # passes both end voltages, so that even a slow step ends by itself
    soc:    [0,    0.01, 0.03, 0.06, 0.1,  0.2,  0.3,  0.4,   0.5,   0.6,   0.7,  0.8,   0.9,  0.96, 0.98, 0.99, 1]
    values: [2.20, 2.60, 2.92, 3.11, 3.20, 3.24, 3.27, 3.285, 3.295, 3.305, 3.32, 3.332, 3.34, 3.36, 3.41, 3.49, 3.72]
  r0:
    soc: [0, 0.1, 0.3, 1]
    values: [24 mOhm, 18 mOhm, 15 mOhm, 14 mOhm]
  rc:
    - {r: 8 mOhm, c: 1500 F}
    - {r: 10 mOhm, c: 25000 F}
