"""An NTC to ground under a series resistor, and the MCP3008 or MCP3208 that may read it."""

import math

from controller.config.wiring import Thermometer
from drivers.board import HardwareError
from drivers.spi import Link

SPI_MODE, SPI_SPEED_HZ = 0, 500e3
OPEN_DEGC, SHORTED_DEGC = -100.0, 300.0  # beyond the fault table's thresholds for the two
_RAIL_SHARE = 0.005  # a ratio this near to 0 or 1 is no temperature
_ZERO_DEGC_K, _RATED_K = 273.15, 298.15


def ntc_degC(ratio: float, ntc: Thermometer) -> float:
    """From the voltage on the NTC as a share of the reference, by 1/T = 1/T25 + ln(R/R25)/B."""
    if ratio > 1 - _RAIL_SHARE:
        return OPEN_DEGC
    if ratio < _RAIL_SHARE:
        return SHORTED_DEGC
    resistance_Ohm = ntc.series_Ohm * ratio / (1 - ratio)
    per_K = 1 / _RATED_K + math.log(resistance_Ohm / ntc.r25_Ohm) / ntc.beta_K
    return min(1 / per_K - _ZERO_DEGC_K, SHORTED_DEGC) if per_K > 0 else SHORTED_DEGC


def mcp_ratio(link: Link, chip: str, channel: int) -> float:
    """One single-ended conversion, as a share of the reference."""
    if chip == "mcp3008":
        bits, request = 10, (0x01, 0x80 | channel << 4, 0)
    else:
        bits, request = 12, (0x06 | channel >> 2, (channel & 3) << 6, 0)
    answer = int.from_bytes(link.transfer(bytes(request)), "big")
    if answer >> bits & 1:  # the null bit
        raise HardwareError(f"The NTC's {chip.upper()} does not answer.", "Check its supply and SPI wiring.")
    return answer % (1 << bits) / (1 << bits)
