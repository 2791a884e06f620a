"""Helpers that know nothing of batteries."""
