format: 1
name: Dummy battery
description: A resistor and a capacitor in place of a lead-acid block; 16 make 560 Ohm and 143 uF
load: dummy
capacity: 7 Ah               # only defines 1C
charge_voltage: 14.4 V
float_voltage: 13.38 V
cutoff_voltage: 10.5 V

limits:
  voltage: [-0.5 V, 15 V]    # it starts from 0 V
  charge_current: 0.25C
  discharge_current: 10 A
  temperature: [-15 degC, 80 degC]

model:
  type: ecm
  ocv: 0 V
  r0: 30 mOhm
  rc: [{r: 35 Ohm, c: 2.285712 mF}]
  thermal: {heat_capacity: 100 J/K, resistance: 3 K/W}
