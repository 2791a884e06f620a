"""R. T. Cardoso (2015), charging a UPS bank by modified pulsed current."""
