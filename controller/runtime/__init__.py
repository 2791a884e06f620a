"""Runs one channel: its lifecycle, supervisor, protection, balancing and recording."""
