format: 1
name: Thundersky LFP 90 Ah
description: A used Thundersky LFP090AHA, as identified by Panisson (2023); its 4.25 V limit suits no other LFP cell
chemistry: lfp
capacity: 90 Ah
charge_voltage: 4.2 V        # this maker's figure: other LFP cells stop at 3.65 V
cutoff_voltage: 2.5 V
unusual_voltages: true       # says that 4.2 V is meant; do not copy this to another LFP cell

limits:
  voltage: [2.4 V, 4.25 V]
  charge_current: 3C
  discharge_current: 3C
  temperature: [0 degC, 60 degC]

model:                       # the OCV's constant term is misprinted in the source; 3.15 V is an estimate
  capacity: 76.8 Ah          # as measured at 1C
  thermal: {heat_capacity: 3000 J/K, resistance: 1 K/W}   # estimated from its size
  ocv:
    soc: [0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5,
          0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.92, 0.94, 0.96,
          0.97, 0.98, 0.99, 1]
    values: [3.1500, 3.1806, 3.2063, 3.2277, 3.2451, 3.2591, 3.2700, 3.2782, 3.2844, 3.2888, 3.2919,
             3.2942, 3.2961, 3.2980, 3.3004, 3.3039, 3.3089, 3.3164, 3.3288, 3.3363, 3.3463, 3.3602,
             3.3693, 3.3803, 3.3936, 3.4100]
  r0:
    soc: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]
    values: [0.00103032, 0.00103078, 0.00104624, 0.00106264, 0.00106358,
             0.00107858, 0.00108233, 0.00112871, 0.00112684, 0.00110576]
  rc:
    - r:
        soc: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]
        values: [0.00218414, 0.00210321, 0.00198592, 0.00186771, 0.00175164,
                 0.00166436, 0.00158875, 0.0015382, 0.00152495, 0.00144233]
      c:
        soc: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]
        values: [5669.76, 939.528, 822.437, 743.645, 682.583,
                 611.078, 575.29, 552.366, 555.514, 524.402]
    - r:
        soc: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]
        values: [0.00165451, 0.00194911, 0.00172542, 0.00163239, 0.00159641,
                 0.00146786, 0.00130948, 0.00124092, 0.00120985, 0.00110463]
      c:
        soc: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]
        values: [238470, 44538, 53283.4, 63058, 67509.4,
                 69157.7, 74097.1, 79889.6, 89225.8, 92783.9]
