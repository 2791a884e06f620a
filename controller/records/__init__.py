"""The run folder: written away from the supervisor, and read by other processes."""
