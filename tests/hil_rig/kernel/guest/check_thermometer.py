"""The DS18B20's driver, on the text that the kernel's w1_therm really writes."""

import pytest
from pytest import approx

from drivers.chips.ds18b20 import Ds18b20
from drivers.pi.board import HardwareError


@pytest.fixture
def has_thermometer():
    return True


def test_codes_of_the_data_sheet_give_its_temperatures(kernel, buck):
    thermometer = Ds18b20(buck.hardware.temperature[0])
    for code, degC in [(0x0191, 25.0625), (0x0000, 0), (0xFF5E, -10.125), (0x07D0, 125)]:
        kernel.set("ds18b20_code", code)
        assert thermometer.read_degC() == approx(degC, abs=0.001)


@pytest.mark.parametrize(
    ("parameter", "value", "message"),
    [
        ("one_wire_stuck_at", 0x00, "does not answer"),
        ("one_wire_stuck_at", 0xFF, "does not answer"),
        ("one_wire_stuck_at", 0x55, "wrong CRC"),
        ("ds18b20_code", 0x0550, "lost power"),
    ],
)
def test_broken_line_gives_no_temperature(kernel, buck, parameter, value, message):
    thermometer = Ds18b20(buck.hardware.temperature[0])
    thermometer.read_degC()
    kernel.set(parameter, value)
    with pytest.raises(HardwareError, match=message):
        thermometer.read_degC()
