format: 1
name: ups
description: A phase-shift full bridge on 16 lead-acid blocks, with a discharge resistor (Cardoso, 2015)
cell: lead-acid
cells: 16

loop:
  rate: 4 kHz                # published: 71 kHz
  filter: 10 ms

stage:
  type: full-bridge          # the duty is the shift between its legs, as a share of 180 degrees
  bus: 400 V
  turns_ratio: 1
  charge_current: 1.2 A      # 280 W
  discharge_current: 0.75 A  # the resistor's
  inductance: 20 mH
  resistance: 3.86 Ohm       # two switches, and the duty lost to the leakage inductance
  diode_drop: 5 V            # two diodes
  capacitance: 1 nF          # none
  pwm: {frequency: 142 kHz, steps: 2670}   # the DAC's steps over the modulator's input
  modulator:                 # it makes the four phase-shifted gate signals
    chip: UCC3895
    input: [1.05 V, 3.2 V]   # in voltage mode: its ramp, and the offset of its comparator
                             # only the ramp's peak, 2.35 V, was checked against the data sheet
    lag: 50 us               # 1 kOhm and 47 nF before its input, and the DAC's settling

discharger:
  type: resistor
  resistance: 330 Ohm

sensors:
  current: {range: [-2.5 A, 2.5 A], bits: 12, noise: 1 mA, filter: 5 kHz}
  voltage: {range: [-300 V, 300 V], bits: 16, noise: 10 mV, filter: 5 kHz}
  terminal: {range: [-300 V, 300 V], bits: 16, noise: 10 mV, filter: 5 kHz}
  bus: {range: [0 V, 500 V], bits: 16, noise: 10 mV, filter: 5 kHz}

limits:
  voltage: [-10 V, 240 V]
  charge_current: 1.75 A
  discharge_current: 1.75 A
  temperature: [-20 degC, 80 degC]

headroom:
  voltage: 100 mV

protection:
  sense_mismatch: 1 V
  bus_tolerance: 10 %

hardware:                    # for a Pi. The bus and the bank can both kill: see docs/hardware.md#wiring-a-published-bench
  adc:                       # each input comes through an isolated sensor
    chip: ads131m04
    select: 8
    speed: 12.5 MHz
    current: {channel: 0, scale: 2.5 A/V}
    voltage: {channel: 1, scale: 250 V/V}
    terminal: {channel: 2, scale: 250 V/V}
    bus: {channel: 3, scale: 500 V/V}
  outputs:
    - {driver: mcp4922, pin: 7, channel: a, to_modulator: 3.3 V}
    - {driver: pwm, pin: 12}   # the resistor's switch, through an isolated driver
  enables: [23, 17]          # the bridge, and the resistor
  heartbeat: 24
  temperature: [{sensor: ds18b20, pin: 26}]
  contactor: 25
  fan: 22
  stop_button: 27
