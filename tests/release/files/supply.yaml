format: 1
name: Supply
steps:
  - {supply: 12 V, for: 20 s}
