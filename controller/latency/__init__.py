"""Measures how punctual the loop is on this machine."""
