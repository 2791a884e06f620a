format: 1
name: One cycle
steps:
  - charge: 0.5 A
    hold: charge_voltage
    until: current < 50 mA
  - rest: 10 s
  - discharge: 0.5 A
    until: voltage < 3.5 V/cell
