format: 1
name: Sweep
steps:
  - {impedance: 0.1 A, highest: 100 Hz, lowest: 0.1 Hz, points: 4}
