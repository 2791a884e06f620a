"""The Raspberry Pi back end."""
