"""The slow chips, which Python reads. The drivers of the ADCs that the tick reads are in csrc/io/adc."""
