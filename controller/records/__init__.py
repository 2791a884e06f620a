"""The formats of a run folder, and their readers."""
