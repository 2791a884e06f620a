format: 1
name: half-bridge
description: A 45 A half-bridge charger and a 90 A linear load on one large cell (Panisson, 2023)
cell: lfp-90

loop:
  rate: 2 kHz                # published: 50 kHz. A tick reads two ADCs and writes five DAC channels

stage:
  type: half-bridge
  bus: 311 V
  mains: 60 Hz
  bus_capacitance: 540 uF
  turns_ratio: 14
  diode_drop: 0.7 V
  charge_current: 45 A
  min_current: 1 A           # keeps it in continuous conduction
  discharge_current: 90 A
  inductance: 90.46 uH
  resistance: 4.5 mOhm
  capacitance: 550 uF
  max_duty: 90 %             # of both switches together
  pwm: {frequency: 100 kHz, steps: 3000}   # the DAC's steps over the modulator's input
  modulator:                 # it makes the two alternating gate signals
    chip: SG3525A
    input: [0.9 V, 3.3 V]    # the data sheet's typical thresholds
    full_duty: 98 %          # 49 % for each switch
    lag: 50 us               # 1 kOhm and 47 nF before its input, and the DAC's settling

discharger:
  type: linear
  legs: 4
  leg_current: 25 A
  resistance: 7.5 mOhm
  time_constant: 100 us
  mismatch: 3 %
  heat_sink: {resistance: 0.182 K/W, heat_capacity: 1500 J/K, junction: 0.58 K/W, limit: 95 degC}

sensors:
  current: {range: [-120 A, 120 A], bits: 16, noise: 10 mA, filter: 5.5704 kHz}
  voltage: {range: [-5 V, 5 V], bits: 16, noise: 0.15 mV, filter: 525.2 Hz}
  terminal: {range: [-5 V, 5 V], bits: 16, noise: 0.15 mV, filter: 525.2 Hz}
  bus: {range: [0 V, 400 V], bits: 16, noise: 30 mV, filter: 5 kHz}

limits:
  voltage: [-0.3 V, 4.5 V]
  charge_current: 50 A
  discharge_current: 100 A
  temperature: [-20 degC, 80 degC]

headroom:
  voltage: 20 mV

hardware:                    # for a Pi. The bus is mains: see docs/hardware.md#wiring-a-published-bench
  adc:
    chip: ads131m04
    select: 8
    speed: 12.5 MHz
    current: {channel: 0, scale: 2000 A/V, gain: 16}   # a 0.5 mOhm shunt, for the charger and the load together
    voltage: {channel: 1, scale: 5 V/V}
    terminal: {channel: 2, scale: 5 V/V}
    bus: {channel: 3, scale: 400 V/V}                  # through an isolated amplifier
  outputs:                   # the modulator, then the set-point of each leg, where full scale is `leg_current`
    - {driver: dac128s085, pin: 7, channel: a, to_modulator: 3.3 V}
    - {driver: dac128s085, pin: 7, channel: b}
    - {driver: dac128s085, pin: 7, channel: c}
    - {driver: dac128s085, pin: 7, channel: d}
    - {driver: dac128s085, pin: 7, channel: e}
  legs:
    chip: mcp3208
    select: 18
    channels: [0, 1, 2, 3]
    scale: 13.333 A/V        # each 7.5 mOhm shunt, amplified 10 times
    heat_sink: {channel: 4}  # a 10 kOhm NTC
    witness: {channel: 7, voltage: 1.65 V}
  enables: [23, 17]          # the charger, and the load
  heartbeat: 24
  temperature: [{sensor: ds18b20, pin: 26}]
  contactor: 25
  fan: 22
  stop_button: 27
