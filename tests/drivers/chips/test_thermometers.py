from types import SimpleNamespace

import pytest
from pytest import approx

from controller.config.wiring import Thermometer
from drivers.chips.ds18b20 import Ds18b20
from drivers.chips.mcp3x08 import mcp_ratio
from drivers.chips.ntc import ntc_degC
from drivers.pi.board import HardwareError
from tests.drivers.fakes import w1_text, write_ds18b20

NTC = Thermometer(sensor="ntc", pin=18)
ONE_WIRE = Thermometer(sensor="ds18b20", pin=26)


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("PICYCLER_SYSROOT", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize(
    ("ratio", "degC"), [(0.74163, 0), (0.5, 25), (0.22963, 60), (1023 / 1024, -100), (0, 300)]
)
def test_ntc_follows_its_b_value_and_shows_an_open_or_a_short(ratio, degC):
    assert ntc_degC(ratio, NTC) == approx(degC, abs=0.01)


@pytest.mark.parametrize(
    ("chip", "channel", "sent", "answer", "ratio"),
    [
        ("mcp3008", 0, "018000", "FFFA00", 0.5),
        ("mcp3008", 3, "01B000", "FFF955", 341 / 1024),
        ("mcp3208", 0, "060000", "FFE800", 0.5),
        ("mcp3208", 5, "074000", "000ABC", 2748 / 4096),
    ],
)
def test_mcp_frames_match_the_vectors(chip, channel, sent, answer, ratio):
    link = SimpleNamespace(transfer={bytes.fromhex(sent): bytes.fromhex(answer)}.get)
    assert mcp_ratio(link, chip, channel) == ratio


def test_miso_stuck_high_is_no_reading():
    with pytest.raises(HardwareError, match="does not answer"):
        mcp_ratio(SimpleNamespace(transfer=lambda _: b"\xff" * 3), "mcp3008", 0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (w1_text(23125, "NO"), "CRC"),
        (w1_text(85000), "power-on"),
        (w1_text(0, scratchpad=" ".join(["00"] * 9)), "does not answer"),
        ("", "does not answer"),
    ],
)
def test_bad_ds18b20_reading_is_refused(root, text, cause):
    write_ds18b20(root, text)
    with pytest.raises(HardwareError, match=cause):
        Ds18b20(ONE_WIRE).read_degC()


def test_85_degrees_is_believed_on_the_way_there(root):
    write_ds18b20(root, w1_text(84500))
    sensor = Ds18b20(ONE_WIRE)
    sensor.read_degC()
    write_ds18b20(root, w1_text(85000))
    assert sensor.read_degC() == 85


def test_one_of_several_ds18b20s_is_found_by_id(root):
    write_ds18b20(root, w1_text(20000), "28-0a")
    write_ds18b20(root, w1_text(-1250), "28-0b")
    assert Ds18b20(Thermometer(sensor="ds18b20", pin=26, id="28-0B")).read_degC() == -1.25
    with pytest.raises(HardwareError, match="28-0a, 28-0b"):
        Ds18b20(ONE_WIRE)


def test_missing_one_wire_bus_names_its_overlay(root):
    with pytest.raises(HardwareError, match="dtoverlay=w1-gpio,gpiopin=26"):
        Ds18b20(ONE_WIRE)
