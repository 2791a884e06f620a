import sys
import threading
from types import SimpleNamespace

import pytest
from pytest import approx

from controller.config.wiring import CellMonitor, Thermometer
from controller.recipe.loading import load
from drivers import slow
from drivers.chips import cell_scan
from drivers.pi.board import Board, HardwareError
from drivers.pi.spi import import_extra
from drivers.poller import Poller
from tests.common import wait_for
from tests.drivers.fakes import FakeChain, w1_text, write_ds18b20

CONTACTOR, FAN, BUTTON, RELAYS = 25, 22, 27, (5, 6, 13, 16)
CELL_V = [3.7, 4.2, 2.5, 3.3]


class FakeLine:
    """The button holds its pin low against the pull-up."""

    def __init__(self):
        self.is_high = self.was_high = False

    def write(self, high):
        self.is_high, self.was_high = high, self.was_high or high

    def read(self):
        return self.is_high

    def close(self):
        pass


@pytest.fixture
def lab(tmp_path, monkeypatch):
    chain, opened = FakeChain(CELL_V), []
    pins = {pin: FakeLine() for pin in (CONTACTOR, FAN, BUTTON, *RELAYS)}
    monkeypatch.setenv("PICYCLER_SYSROOT", str(tmp_path))
    monkeypatch.setattr(Board, "gpio_chip", lambda _: tmp_path)
    monkeypatch.setattr("drivers.pi.pins.Line", lambda chip, pin, is_output: pins[pin])
    monkeypatch.setattr(slow, "SpiLink", lambda *_: chain)
    for name in ("STALE_CELLS_S", "STALE_PINS_S", "STALE_TEMPERATURE_S", "BLEED_LAPSE_S"):
        monkeypatch.setattr(slow, name, 60)
    monkeypatch.setattr(slow, "SCAN_PERIOD_S", 0.04)
    write_ds18b20(tmp_path, w1_text(23125))

    def open_io(**wiring):
        bench = load("capacity").bench
        wiring = bench.hardware.model_copy(update={"monitor": CellMonitor()} | wiring)
        opened.append(slow.SlowIo(bench.model_copy(update={"cells": 4, "hardware": wiring}), Board("Pi", 4)))
        return opened[-1]

    def high():
        return {number for number, pin in pins.items() if pin.is_high}

    yield SimpleNamespace(open=open_io, chain=chain, pins=pins, high=high, root=tmp_path)
    for io in opened:
        io.close()


def fail(*_):
    raise HardwareError("Cannot set the pin.", "")


def test_opens_with_readings_and_only_the_fan_on(lab):
    readings = lab.open().readings()
    assert (readings.temperature_degC, readings.cell_V, readings.fault) == (23.125, approx(CELL_V), None)
    assert lab.high() == {FAN}
    assert not lab.pins[CONTACTOR].was_high


def test_failed_opening_leaves_everything_off(lab):
    lab.chain.corrupt = 1000
    with pytest.raises(HardwareError, match="PEC"):
        lab.open()
    assert not lab.high()
    assert lab.chain.closed


def test_close_turns_the_rest_off_when_one_pin_fails(lab):
    io = lab.open()
    io.set_contactor(True)
    io.set_bleed(1)
    wait_for(lambda: lab.chain.bleeding)
    assert lab.high() == {CONTACTOR, FAN}
    lab.pins[CONTACTOR].write = fail
    with pytest.raises(HardwareError, match="could not be turned off"):
        io.close()
    assert lab.high() <= {CONTACTOR}
    assert not lab.chain.bleeding


def test_cells_are_measured_with_the_bleeding_off(lab):
    io = lab.open()
    io.set_bleed(0b0101)
    for _ in range(3):
        wait_for(lambda: lab.chain.bleeding == 0b0101)
        last = io.readings().cell_V
        wait_for(lambda last=last: io.readings().cell_V is not last)
        assert io.readings().cell_V == approx(CELL_V)


@pytest.mark.parametrize("monitor", [CellMonitor(), None])
def test_bleed_relays_drop_out_unless_renewed(lab, monkeypatch, monitor):
    io = lab.open(bleed_relays=RELAYS, monitor=monitor)
    io.set_bleed(0b0110)
    wait_for(lambda: lab.high() == {FAN, 6, 13})
    assert not lab.chain.bleeding
    monkeypatch.setattr(slow, "BLEED_LAPSE_S", 0.05)
    io.set_bleed(0b1111)
    wait_for(lambda: not io._wanted_bleed() and lab.high() == {FAN})


@pytest.mark.parametrize(("channel", "degC"), [(1, 25), (2, 60), (3, -100), (4, 300)])
def test_hottest_or_broken_thermometer_counts(lab, channel, degC):
    ntc = Thermometer(sensor="ntc", chip="ltc6811", channel=channel)
    io = lab.open(temperature=(Thermometer(sensor="ds18b20", pin=26), ntc))
    assert io.readings().temperature_degC == approx(degC, abs=0.01)
    assert io.readings().coldest_degC == approx(min(degC, 23.125), abs=0.01)


@pytest.mark.parametrize(
    ("name", "detail", "cause"),
    [
        ("stop-button", "GPIO 27", lambda lab: lab.pins[BUTTON].write(True)),
        ("monitor-error", "PEC", lambda lab: setattr(lab.chain, "corrupt", 10**6)),
        ("tap-open", "C2", lambda lab: setattr(lab.chain, "open_tap", 2)),
    ],
)
def test_fault_is_named_and_its_readings_are_kept_out(lab, monkeypatch, name, detail, cause):
    monkeypatch.setattr(cell_scan, "OPEN_WIRE_EVERY_S", 0)
    io = lab.open()
    cause(lab)
    fault = wait_for(lambda: io.readings().fault)
    assert fault[0] == name
    assert detail in fault[1]
    assert (io.readings().temperature_degC, io.readings().cell_V) == (23.125, approx(CELL_V))


def test_burst_of_thermometer_failures_is_counted_and_no_fault(lab):
    io = lab.open()
    write_ds18b20(lab.root, w1_text(0, "NO"))
    wait_for(lambda: io.failed_thermometer_reads >= 6)
    assert (io.readings().temperature_degC, io.readings().fault) == (23.125, None)
    write_ds18b20(lab.root, w1_text(24000))
    wait_for(lambda: io.readings().temperature_degC == 24)


def test_thermometer_that_stays_away_is_a_fault_with_its_cause(lab, monkeypatch):
    io = lab.open()
    write_ds18b20(lab.root, w1_text(0, "NO"))
    wait_for(lambda: io.failed_thermometer_reads)
    monkeypatch.setattr(io._thermometers[0], "_stale_s", 0.2)
    name, detail = wait_for(lambda: io.readings().fault)
    assert name == "sensor-error"
    assert "no reading for" in detail
    assert "CRC" in detail


def test_relay_that_cannot_be_set_is_a_fault(lab):
    io = lab.open()
    lab.pins[CONTACTOR].write = fail
    io.set_contactor(True)
    del lab.pins[CONTACTOR].write
    assert io.readings().fault[0] == "relay-error"


def test_hung_device_goes_stale():
    answers = threading.Semaphore(1)
    poller = Poller("thermometer", answers.acquire, period_s=0.001, stale_s=0.02)
    assert "no reading" in wait_for(poller.problem)
    poller.stop(0)
    answers.release()


def test_missing_package_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "spidev", None)
    with pytest.raises(HardwareError, match=r"\[pi\]"):
        import_extra("spidev")
