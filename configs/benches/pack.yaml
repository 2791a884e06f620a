format: 1
name: pack
description: Four cells in series on the buck, with a cell monitor and bleed resistors
extends: buck
cells: 4
scalable: true               # `--set cells=12` raises the simulated bus, ranges and limits to fit
taps: true

stage:
  bus: 24 V

sensors:
  voltage: {range: [-24 V, 24 V], noise: 0.6 mV}
  terminal: {range: [-24 V, 24 V], noise: 0.6 mV}
  bus: {range: [0 V, 48 V], noise: 2 mV}

limits:
  voltage: [-0.3 V, 21 V]

balancing:
  strategy: min-soc          # or mean-soc, voltage, none
  bleed: 15 Ohm              # 1.2 W, so through outside transistors

mismatch:                    # of the simulated cells, unknown to the controller
  capacity: 0 %
  resistance: 0 %

hardware:
  adc:
    voltage: {scale: 20 V/V}
    terminal: {scale: 20 V/V}
    bus: {scale: 40 V/V}
  monitor: {chip: ltc6811, select: 18}
