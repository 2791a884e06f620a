"""A bench's wiring is checked against what its ADC declares."""

import re

import pytest
from pytest import approx

from controller.config.adcs import ADCS, AdcChip
from controller.config.wiring import Adc
from controller.errors import InputError
from controller.recipe.loading import load_bench


@pytest.fixture
def outside_chip():
    chip = AdcChip(
        family="an XY1",
        channels=5,
        bits=16,
        fastest_Hz=16e6,
        spi_mode=2,
        range_V=(-2.5, 2.5),
        gains=(1, 2, 8),
        needs_witness=False,
        frame_clocks=40,
        driver="xy1_driver",
    )
    yield ADCS.register("xy1", chip)
    ADCS.unregister("xy1")


def test_registered_chip_sets_the_range_the_skew_and_the_schema(outside_chip):
    adc = load_bench(
        "buck", ["hardware.adc.chip=XY1", "hardware.adc.speed=4 MHz", "hardware.adc.bus.gain=2"]
    ).hardware.adc
    assert adc.pin_range_V(adc.bus) == (-1.25, 1.25)
    assert not adc.runs_free
    assert adc.skew_s == approx(20e-6)  # 40 clocks at 4 MHz, and the kernel's pause of 10 us
    assert "xy1" in Adc.model_json_schema()["properties"]["chip"]["enum"]


@pytest.mark.parametrize(
    ("chip", "override", "message"),
    [
        ("xy1", "speed=17 MHz", "the xy1 runs at 16 MHz at most"),
        ("xy1", "bus.channel=5", "channel 5 is not on the xy1"),
        ("xy1", "bus.gain=4", "an XY1 has no `gain` of 4"),
        ("xy2", "speed=1 MHz", "is not a known `chip`"),
        ("mcp3208", "speed=1 MHz", "an MCP has no checksum, so it needs a `witness`"),
        ("ads131m04", "witness={channel: 7, voltage: 1 V}", "a witness is for an MCP"),
    ],
)
def test_wiring_that_the_chip_cannot_do_is_refused(outside_chip, chip, override, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_bench("buck", [f"hardware.adc.chip={chip}", f"hardware.adc.{override}"])
