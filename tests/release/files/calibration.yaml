format: 1
name: my-bench
signals:
  voltage:
    gain: 1.01
    offset: -0.005
    wiring: ads131m04 channel 1 gain 1 scale 10 zero 0
    date: '2026-12-24'
    points:
    - [1.0, 1.0050000000000001]
    - [2.0, 2.015]
    - [3.0, 3.0250000000000004]
    - [4.0, 4.035]
