format: 1
name: monitor
description: Only measures a lead-acid battery beside any charger and load, and disconnects the load (May, 2018)
cell: lead-acid

monitor:                     # see docs/chemistries.md#the-bench-monitor
  disconnect: auto           # 10.6 V for a 12 V block
  alarm_voltage: auto        # 11.1 V
  alarm_time: 10 min
  log_megabytes: 100
  wiring:                    # pins are BCM GPIO numbers; I2C is on GPIO 2 and 3
    voltage: {chip: ina228, address: 64}                   # 0x40
    charger: {chip: ina228, address: 64, scale: 200 A/V}   # a 5 mOhm shunt
    load: {chip: ina228, address: 65, scale: 200 A/V}      # 0x41
    relay: 25
    alarm: 22
    display: {address: 39}   # 0x27
    next_button: 23
    mute_button: 24
    # temperature: [{sensor: ds18b20, pin: 26}]

stage:
  type: monitor
  bus: 12 V                  # the simulated load is a converter that holds this across `output_load`
  output_load: 12 Ohm
  charge_current: 0 A
  discharge_current: 25 A

estimator:
  method: peukert

loop:                        # it regulates nothing, so it needs no real-time rights
  rate: 10 Hz
  supervisor_rate: 10 Hz
  filter: 1 s                # a surge of load does not disconnect it
  priority: 0
  spin: 0 s
  require_realtime: false

sensors:                     # for the simulation
  current: {range: [-32 A, 32 A], bits: 20, noise: 1 mA, filter: 5 Hz}
  voltage: {range: [-85 V, 85 V], bits: 20, noise: 1 mV, filter: 5 Hz}
  terminal: {range: [-85 V, 85 V], bits: 20, noise: 1 mV, filter: 5 Hz}
  bus: {range: [-85 V, 85 V], bits: 20, noise: 1 mV, filter: 5 Hz}

limits:                      # crossing one of these, or one of the cell's, is an alarm
  voltage: [0 V, 62 V]
  charge_current: 30 A
  discharge_current: 30 A
  temperature: [-20 degC, 80 degC]

interlock:
  timeout: 1 s               # there is none; at the end of a run, the load's current gets this long to stop

protection:
  retry: {attempts: 10, wait: 30 s}   # after a meter has stopped answering
