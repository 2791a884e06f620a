format: 1
name: Loops
log: {every: 10 s}
steps:
  - repeat: 2
    cycle: true
    steps:
      - repeat: 2
        steps:
          - {discharge: 0.2 A, for: 20 s}
          - rest: 5 s
      - {charge: 0.2 A, until: charge > 2 mAh}
