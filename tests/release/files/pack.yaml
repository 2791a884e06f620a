format: 1
name: Pack charge
log: {every: 10 s}
steps:
  - charge: 0.2 A
    hold: charge_voltage
    for: 200 s
    balance: true
  - rest: 5 s
