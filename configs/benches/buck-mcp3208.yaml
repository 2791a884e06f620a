format: 1
name: buck-mcp3208
description: The buck with a 12-bit MCP3208, which is cheaper and slower
extends: buck

loop:
  rate: 2 kHz                # five conversions take 175 us
  settle: 10 ms

sensors:                     # what the wiring below gives
  current: {range: [-13.2 A, 13.2 A], bits: 12, noise: 8 mA, filter: 2 kHz}
  voltage: {range: [-0.6 V, 6 V], bits: 12, noise: 1.5 mV, filter: 2 kHz}
  terminal: {range: [-0.6 V, 6 V], bits: 12, noise: 1.5 mV, filter: 2 kHz}
  bus: {range: [0 V, 16.5 V], bits: 12, noise: 4 mV, filter: 2 kHz}

limits:
  voltage: [-0.3 V, 5.5 V]

hardware:
  adc:
    chip: mcp3208
    select: 8
    speed: 1 MHz
    reference: 3.3 V
    witness: {channel: 7, voltage: 1.65 V}
    current: {channel: 0, scale: 8 A/V, zero: 1.65 V}
    voltage: {channel: 1, scale: 2 V/V, zero: 0.3 V}    # lifted, so that a reversed cell shows
    terminal: {channel: 2, scale: 2 V/V, zero: 0.3 V}
    bus: {channel: 3, scale: 5 V/V}
