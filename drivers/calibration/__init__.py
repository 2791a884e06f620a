"""Calibration of the loop's inputs against a meter."""
