format: 1
name: forward
description: A 12 A two-switch forward charger under LQG control, for up to 2S4P; it cannot discharge (Remes, 2016)
cell: ncr18650
cells: 1                     # in series: 1 or 2
parallel: 1
taps: true                   # so the highest cell is the one that is regulated

loop:
  rate: 4 kHz                # published: 20 kHz

control:
  law: lqg

stage:
  type: forward
  bus: 311 V
  mains: 60 Hz
  bus_capacitance: 1500 uF   # published: 440 uF, whose ripple this slower loop cannot reject
  turns_ratio: 12
  diode_drop: 0.655 V
  charge_current: 12 A
  discharge_current: 0 A
  inductance: 42.5 uH
  resistance: 12 mOhm
  capacitance: 940 uF
  lead_resistance: 50 mOhm   # a fuse
  max_duty: 45 %
  pwm: {frequency: 100 kHz, steps: 750}

sensors:
  current: {range: [-15 A, 15 A], bits: 16, noise: 3 mA, filter: 10 kHz}
  voltage: {range: [-12 V, 12 V], bits: 16, noise: 0.3 mV, filter: 10 kHz}
  terminal: {range: [-12 V, 12 V], bits: 16, noise: 0.3 mV, filter: 10 kHz}
  bus: {range: [0 V, 400 V], bits: 16, noise: 30 mV, filter: 10 kHz}

limits:
  voltage: [-0.3 V, 10.5 V]
  charge_current: 13 A
  discharge_current: 1 A
  temperature: [-20 degC, 80 degC]

hardware:                    # for a Pi. The bus is mains: see docs/hardware.md#wiring-a-published-bench
  adc:
    chip: ads131m04
    select: 8
    speed: 12.5 MHz
    current: {channel: 0, scale: 250 A/V, gain: 16}   # a 4 mOhm shunt
    voltage: {channel: 1, scale: 10 V/V}
    terminal: {channel: 2, scale: 10 V/V}
    bus: {channel: 3, scale: 400 V/V}                 # through an isolated amplifier
  outputs: [{driver: pwm, pin: 12}]                   # both switches together, each through an isolated driver
  enables: [23]
  heartbeat: 24
  monitor: {chip: ltc6811, select: 18}                # with its own 12 V, since two cells cannot supply it
  temperature: [{sensor: ds18b20, pin: 26}]
  contactor: 25
  fan: 22
  stop_button: 27
