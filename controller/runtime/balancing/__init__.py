"""Passive balancing: which cells to bleed, and when."""
