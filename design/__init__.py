"""The reference bench's schematics and parts list. This package is not installed; `./dev design` runs it."""
