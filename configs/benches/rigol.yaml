format: 1
name: rigol
description: A Rigol DP800 supply and a DL3000 load, over LAN, USB or serial; 5 A in and 10 A out
cell: nmc

instruments:                 # see docs/guides/instruments.md
  supply: {model: dp800, channel: 1, remote_sense: true}   # add `address`, or set PICYCLER_SUPPLY
  load: {model: dl3000, remote_sense: true}                # add `address`, or set PICYCLER_LOAD
  thermometer: none          # nothing watches the cell's temperature
  # relay: {heartbeat: 24, contactor: 25}

stage:
  type: instruments
  bus: 8 V                   # these two fit a DP811, a DP821's channel 2 and a DP831's channel 1
  charge_current: 5 A        # a DP832 gives 3 A
  discharge_current: 10 A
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

sensors:                     # the read-back, in steps of 1 mA and 1 mV
  current: {range: [-16.384 A, 16.384 A], bits: 15, noise: 1 mA, filter: 5 Hz}
  voltage: {range: [-16.384 V, 16.384 V], bits: 15, noise: 0.5 mV, filter: 5 Hz}
  terminal: {range: [-16.384 V, 16.384 V], bits: 15, noise: 0.5 mV, filter: 5 Hz}
  bus: {range: [0 V, 16.384 V], bits: 14, noise: 0 V, filter: 5 Hz}

limits:
  voltage: [-0.3 V, 8 V]
  charge_current: 5.5 A
  discharge_current: 11 A
  temperature: [-20 degC, 80 degC]

interlock:                   # of the optional relay
  timeout: 1 s
