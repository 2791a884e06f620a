"""Microchip's MCP3208 and MCP3008."""

from dataclasses import replace

from controller.config.adcs.chip import AdcChip

MCP3208 = AdcChip(
    family="an MCP",
    channels=8,
    bits=12,
    fastest_Hz=2e6,
    spi_mode=0,
    range_V=None,
    needs_witness=True,
    frame_clocks=24,
    driver="mcp3x08_driver",
)
MCP3008 = replace(MCP3208, bits=10, fastest_Hz=3.6e6)
