"""The Pi's own devices: its board model, GPIO pins, PWM and SPI."""
