format: 1
name: standby
description: A buck-boost that supplies 12 V from one lead-acid block (May, 2018)
cell: lead-acid

loop:
  rate: 5 kHz
  filter: 1 s                # a surge of load does not disconnect it

estimator:
  method: peukert

stage:
  type: buck-boost
  bus: 12 V                  # its output
  output_load: 2.4 Ohm
  charge_current: 0 A
  discharge_current: 9.5 A
  inductance: 52.1837 uH
  resistance: 30 mOhm
  capacitance: 646 uF
  max_duty: 70 %
  pwm: {frequency: 50 kHz, steps: 1000}

sensors:
  current: {range: [-30 A, 30 A], bits: 16, noise: 2 mA, filter: 5 kHz}
  voltage: {range: [-20 V, 20 V], bits: 16, noise: 1 mV, filter: 5 kHz}
  terminal: {range: [-20 V, 20 V], bits: 16, noise: 1 mV, filter: 5 kHz}
  bus: {range: [-20 V, 20 V], bits: 16, noise: 1 mV, filter: 5 kHz}

limits:
  voltage: [9 V, 15.5 V]
  charge_current: 10 A       # from an outside charger
  discharge_current: 10 A
  temperature: [-20 degC, 80 degC]

hardware:                    # see docs/chemistries.md#the-standby-bench; pins are BCM GPIO numbers
  adc:
    chip: ads131m04
    select: 8
    speed: 12.5 MHz
    current: {channel: 0, scale: 250 A/V, gain: 8}   # a 4 mOhm shunt at the battery
    voltage: {channel: 1, scale: 20 V/V}
    terminal: {channel: 2, scale: 20 V/V}
    bus: {channel: 3, scale: -20 V/V}                # the output is negative
  outputs: [{driver: pwm, pin: 12}]
  enables: [23]
  heartbeat: 24
  temperature: [{sensor: ds18b20, pin: 26}]
  stop_button: 27
