"""The commands that this package adds. They import what is heavy only when they run."""
