format: 1
name: riden
description: A Riden RD60xx supply, over Modbus; it charges at up to 6 A, and cannot discharge
cell: nmc

instruments:                 # see docs/guides/instruments.md
  supply: {model: rd60xx, remote_sense: false}   # add `address`, or set PICYCLER_SUPPLY
  thermometer: none          # nothing watches the cell's temperature
  # relay: {heartbeat: 24, contactor: 25}

stage:
  type: instruments
  bus: 60 V
  charge_current: 6 A        # of an RD6006, the smallest
  discharge_current: 0 A
  lead_resistance: 20 mOhm   # both power leads; it has no sense input, so keep them short and thick

loop:                        # the instruments regulate; the loop only watches them and ends each step
  rate: 10 Hz
  supervisor_rate: 10 Hz
  filter: 500 ms
  settle: 1 s
  max_stall: 400 ms
  priority: 0
  spin: 0 s
  require_realtime: false

sensors:                     # an RD6006's read-back, in steps of 1 mA and 10 mV; the larger models read 10 mA
  current: {range: [-8.192 A, 8.192 A], bits: 14, noise: 1 mA, filter: 5 Hz}
  voltage: {range: [-81.92 V, 81.92 V], bits: 14, noise: 3 mV, filter: 5 Hz}
  terminal: {range: [-81.92 V, 81.92 V], bits: 14, noise: 3 mV, filter: 5 Hz}
  bus: {range: [0 V, 81.92 V], bits: 13, noise: 0 V, filter: 5 Hz}

limits:
  voltage: [-0.3 V, 60 V]
  charge_current: 6.4 A
  discharge_current: 0.5 A
  temperature: [-20 degC, 80 degC]

interlock:                   # of the optional relay
  timeout: 1 s
