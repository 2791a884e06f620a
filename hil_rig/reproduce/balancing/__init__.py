"""A. A. Figueiró (2015), balancing an LFP pack on estimated state of charge."""
