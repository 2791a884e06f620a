"""The virtual Pi: emulated devices and chips in front of the plant, for the real drivers to run against."""
