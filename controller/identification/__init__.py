"""From measured logs to a cell model."""
