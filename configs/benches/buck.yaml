format: 1
name: buck
description: One cell on a bidirectional synchronous buck, 12 V bus, ±10 A
cell: nmc                    # used unless --cell names another
cells: 1                     # in series

loop:
  rate: 5 kHz
  supervisor_rate: 10 Hz
  filter: 100 ms             # what end conditions on voltage and current read
  settle: 5 ms               # time for the current to reach a new set-point
  priority: 80               # by the wall clock: SCHED_FIFO, on this core, with this busy wait before a deadline
  cpu: auto
  spin: auto

control:
  law: pi
  gains: auto

stage:
  type: buck
  bus: 12 V
  charge_current: 10 A       # the largest set-points
  discharge_current: 10 A
  inductance: 220 uH
  resistance: 30 mOhm        # winding, switches and shunt
  capacitance: 470 uF
  lead_resistance: 10 mOhm   # both power leads, between the terminals and the cell
  max_duty: 95 %
  pwm: {frequency: 50 kHz, steps: 1000}
  dead_time: 200 ns          # made by the gate driver
  body_diode_drop: 0.8 V
  switch_resistance: 8 mOhm  # each of the bridge's two
  output_switch: true        # between the capacitor and the contactor, on only with the gates
  precharge_resistance: 10 Ohm   # across the output switch
  capacitor_esr: 15 mOhm
  lead_inductance: 0.3 uH

sensors:
  current: {range: [-20 A, 20 A], bits: 16, noise: 5 mA, filter: 5 kHz}
  voltage: {range: [-12 V, 12 V], bits: 16, noise: 0.3 mV, filter: 5 kHz}    # sense leads, at the cell
  terminal: {range: [-12 V, 12 V], bits: 16, noise: 0.3 mV, filter: 5 kHz}   # the converter's output
  bus: {range: [0 V, 24 V], bits: 16, noise: 1 mV, filter: 5 kHz}

limits:                      # crossing one trips the bench
  voltage: [-0.3 V, 10.5 V]  # across the terminals
  charge_current: 11 A
  discharge_current: 11 A
  temperature: [-20 degC, 80 degC]

headroom:                    # how far a set-point must stay inside a limit
  voltage: 30 mV             # for each cell
  current: 5 %

protection:                  # docs/reference.md#bench-protection has the other keys
  when_hot: warn             # or derate
  retry: {attempts: 0, wait: 1 min}

interlock:                   # on hardware it times out after 5 ms, and the loop may stall for 4 ms
  current: 12 A              # no higher than the cell's discharge limit: it alone stops a shorted bus in time

ambient: 25 degC             # around the simulated cell

hardware:                    # the reference bench of docs/hardware.md; pins are BCM GPIO numbers
  adc:
    chip: ads131m04
    select: 8
    speed: 12.5 MHz
    current: {channel: 0, scale: 250 A/V, gain: 8}   # a 4 mOhm shunt
    voltage: {channel: 1, scale: 10 V/V}
    terminal: {channel: 2, scale: 10 V/V}
    bus: {channel: 3, scale: 20 V/V}
  outputs: [{driver: pwm, pin: 12}]
  enables: [23]
  heartbeat: 24
  temperature: [{sensor: ds18b20, pin: 26}]
  contactor: 25
  fan: 22
  stop_button: 27
