format: 1
name: balancer
description: Four small LFP cells with 47 Ohm bleeds, on a linear source with reversing relays (Figueiró, 2015)
cell: lfp-700
cells: 4
taps: true

loop:
  rate: 100 Hz               # the current loop is analogue; so slow a heartbeat needs a 14 ms interlock
  settle: 100 ms             # the source is off for this long before the relays reverse

stage:                       # only the supply is published; the other values are ours
  type: linear
  bus: 20 V
  charge_current: 1 A
  discharge_current: 1 A
  resistance: 1 Ohm          # shunt and transistor, fully on
  lead_resistance: 50 mOhm
  time_constant: 5 ms
  pwm: {frequency: 10 kHz, steps: 4096}   # filtered, it is the source's set-point

sensors:
  current: {range: [-2 A, 2 A], bits: 16, noise: 0.5 mA, filter: 200 Hz}
  voltage: {range: [-24 V, 24 V], bits: 16, noise: 0.6 mV, filter: 200 Hz}
  terminal: {range: [-24 V, 24 V], bits: 16, noise: 0.6 mV, filter: 200 Hz}
  bus: {range: [0 V, 48 V], bits: 16, noise: 2 mV, filter: 200 Hz}

limits:
  voltage: [-0.3 V, 18 V]
  charge_current: 1.2 A
  discharge_current: 1.2 A
  temperature: [-20 degC, 80 degC]

balancing:
  strategy: min-soc
  bleed: 47 Ohm              # 70 mA, or 10 % of this cell in an hour

hardware:                    # ours, for a Pi; pins are BCM GPIO numbers
  adc:
    chip: ads131m04
    speed: 12.5 MHz
    current: {channel: 0, scale: 10 A/V, gain: 4}   # a 100 mOhm shunt, on the cells' side of the relays
    voltage: {channel: 1, scale: 20 V/V}
    terminal: {channel: 2, scale: 20 V/V}
    bus: {channel: 3, scale: 40 V/V}
  outputs: [{pin: 12}, {pin: 13}]                   # the set-points of charge and discharge, summed
  enables: [23, 22]                                 # each lets the source conduct, and latches the relays its way
  heartbeat: 24
  monitor: {chip: ltc6811, select: 18}
  bleed_relays: [16, 17, 6, 27]                      # 26 is left for the reference bench's one-wire overlay
  temperature: [{sensor: ds18b20, pin: 4}]
  contactor: 25
