"""The reference bench at switching level in ngspice, with the real tick and supervisor closing the loop."""
