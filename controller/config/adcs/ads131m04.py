"""TI's ADS131M04."""

from controller.config.adcs.chip import AdcChip

ADS131M04 = AdcChip(
    family="an ADS131M04",
    channels=4,
    bits=24,
    fastest_Hz=25e6,
    spi_mode=1,
    range_V=(-1.2, 1.2),
    gains=(1, 2, 4, 8, 16, 32, 64, 128),
    needs_witness=False,
    frame_clocks=None,
    driver="ads131m04_driver",
)
