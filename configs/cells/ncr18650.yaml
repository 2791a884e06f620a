format: 1
name: Panasonic NCR18650
description: A 2.75 Ah NCA cell, as modelled by Remes (2016) from data for the chemistry
chemistry: nca
capacity: 2.75 Ah
charge_voltage: 4.2 V
cutoff_voltage: 2.5 V

limits:
  voltage: [2.4 V, 4.25 V]
  charge_current: 3 A
  discharge_current: 2.2C
  temperature: [0 degC, 60 degC]

model:
  ocv: {polynomial: [2.558, 17.89, -144.5, 601.4, -1369, 1728, -1134, 301.9]}
  r0: 54 mOhm
  rc:
    - {r: 50 mOhm, c: 400 F}
    - {r: 120 mOhm, c: 1500 F}
