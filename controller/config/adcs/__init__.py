"""The ADCs that a bench's `hardware.adc.chip` can name."""

from controller.common.registry import Registry
from controller.config.adcs import ads131m04, mcp3x08
from controller.config.adcs.chip import AdcChip

ADCS = Registry[AdcChip]("ADC", "picycler.adcs")
ADCS.register("ads131m04", ads131m04.ADS131M04)
ADCS.register("mcp3208", mcp3x08.MCP3208)
ADCS.register("mcp3008", mcp3x08.MCP3008)

__all__ = ["ADCS", "AdcChip"]
