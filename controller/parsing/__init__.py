"""Reads what users type: YAML with positions, units, presets and overrides, with errors that point at the line."""
