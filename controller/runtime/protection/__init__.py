"""Finds faults, and says what each one means."""
