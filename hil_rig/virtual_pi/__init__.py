"""The virtual Pi: emulated devices and chips in front of the plant, for the real drivers to run against.

A thread in the rig's process (csrc/rig) owns the plant and the chips. The command gets a private tree that poses
as a PREEMPT_RT Pi, and a preloaded library that turns each open device into a connection to that thread.

Not modelled: the ADCs' nonlinearity, the ADS131M04's DRDY and SYNC pins, the LTC6811's discharge timer and
comparators, a modulator's tolerance and soft start, a filtered PWM's ripple, the time of an SPI transfer, GPIO
edge events, and udev's delay.
"""
