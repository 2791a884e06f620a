format: 1
name: keithley
description: A Keithley 2400 or 2450 source meter, over LAN, USB or serial; ±1 A
cell: nmc

instruments:                 # see docs/guides/instruments.md
  smu: {model: keithley, remote_sense: true}   # add `address`, or set PICYCLER_SMU
  thermometer: none          # nothing watches the cell's temperature
  # relay: {heartbeat: 24, contactor: 25}

stage:
  type: instruments
  bus: 20 V                  # the highest range that gives 1 A
  charge_current: 1 A
  discharge_current: 1 A
  lead_resistance: 20 mOhm   # both power leads

loop:                        # the instruments regulate; the loop only watches them and ends each step
  rate: 10 Hz
  supervisor_rate: 10 Hz
  filter: 500 ms
  settle: 1 s
  max_stall: 400 ms
  priority: 0
  spin: 0 s
  require_realtime: false

sensors:                     # 5½ digits on the 1 A and 20 V ranges: steps of 10 uA and 0.1 mV
  current: {range: [-1.31072 A, 1.31072 A], bits: 18, noise: 20 uA, filter: 5 Hz}
  voltage: {range: [-26.2144 V, 26.2144 V], bits: 19, noise: 0.1 mV, filter: 5 Hz}
  terminal: {range: [-26.2144 V, 26.2144 V], bits: 19, noise: 0.1 mV, filter: 5 Hz}
  bus: {range: [0 V, 26.2144 V], bits: 18, noise: 0 V, filter: 5 Hz}

limits:
  voltage: [-0.3 V, 20 V]
  charge_current: 1.06 A     # the instrument gives 1.05 A at most
  discharge_current: 1.06 A
  temperature: [-20 degC, 80 degC]

interlock:                   # of the optional relay
  timeout: 1 s
