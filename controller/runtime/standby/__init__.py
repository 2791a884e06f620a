"""The monitor of a battery on standby: time left, an outside charger, the latched disconnect, and what it keeps."""
