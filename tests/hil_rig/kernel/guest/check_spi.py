"""The drivers' frames, as they leave the kernel's spidev and SPI core."""

import binascii
import errno
from contextlib import closing

import pytest
from pytest import approx

from controller.recipe.loading import load_bench
from drivers.chips.mcp3x08 import mcp_ratio
from drivers.pi.board import HardwareError
from drivers.pi.spi import SpiLink
from drivers.port import FastPort
from tests.hil_rig.kernel.guest.testbench import Frame


def ads_frame(*words: int) -> bytes:
    """Six words of 24 bits: the command, its data, their CRC-CCITT, and zeros."""
    start = b"".join((word << 8).to_bytes(3, "big") for word in words)
    return (start + binascii.crc_hqx(start, 0xFFFF).to_bytes(2, "big")).ljust(18, b"\0")


def test_ads131m04_is_set_up_in_its_mode_whatever_the_last_user_left(kernel, buck, board):
    SpiLink(board, 8, mode=3, speed_Hz=1e3).close()
    FastPort(buck, board).close()

    frames = kernel.events(Frame)
    assert {frame[:4] for frame in frames} == {("spi0.0", 1, 12_500_000, 8)}
    sent = [frame.sent for frame in frames]
    reset, gain_8_on_channel_0 = ads_frame(0x0011), ads_frame(0x6200, 0x0003)
    assert sent.index(reset) < sent.index(gain_8_on_channel_0)


def test_ads131m04_that_the_last_run_left_locked_starts_again(kernel, buck, board):
    FastPort(buck, board).close()
    assert ads_frame(0x0555) in [frame.sent for frame in kernel.events(Frame)]
    kernel.set_inputs(1, 3.7, 3.7, 12)
    with closing(FastPort(buck, board)) as port:
        assert port.sample()["current"] == approx(1, abs=1e-5)


def test_each_of_300_ticks_reads_the_new_inputs_in_one_frame(kernel, port):
    kernel.events()
    for step in range(300):
        inputs = {"current": (step - 150) / 15, "voltage": step / 50, "terminal": -step / 100, "bus": 12}
        kernel.set_inputs(*inputs.values())
        assert port.sample() == approx(inputs, abs=1e-5)
    assert kernel.events() == 300 * [Frame("spi0.0", 1, 12_500_000, 8, ads_frame(0))]


def test_chip_select_rises_between_the_two_frames_that_empty_the_fifo(kernel, buck, board):
    with closing(FastPort(buck, board)) as port:
        kernel.events()
        port.sample()
        assert [frame.sent for frame in kernel.events()] == 2 * [ads_frame(0)]


def test_corrupt_frames_give_no_reading(kernel, port):
    kernel.set("ads_corrupt_frames", 100)
    with pytest.raises(HardwareError, match="corrupt"):
        port.sample()


def test_error_of_the_controller_reaches_the_message(kernel, port):
    kernel.set("spi_errno", errno.ETIMEDOUT)
    with pytest.raises(HardwareError, match=r"SPI transfer failed \(Connection timed out\)"):
        port.sample()


def test_chip_select_rises_after_each_conversion_of_an_mcp3208(kernel, board):
    kernel.set("mcp_codes", 3072, 2048, 1024, 2560, 0, 0, 0, 2048)
    with closing(FastPort(load_bench("buck-mcp3208", ["hardware.adc.select=7"]), board)) as port:
        kernel.events()
        # 3.3 V is 4096, and the scales and zeros are the bench file's.
        assert port.sample() == approx({"current": 6.6, "voltage": 2.7, "terminal": 1.05, "bus": 10.3125})
        requests = ["060000", "064000", "068000", "06c000", "07c000"]  # the data sheet's figure 6-1
        assert kernel.events() == [Frame("spi0.1", 0, 1_000_000, 8, bytes.fromhex(text)) for text in requests]


def test_mcp4922_gets_one_frame_of_16_bits(kernel, board):
    bench = load_bench("buck", ["hardware.outputs=[{driver: mcp4922, pin: 18, channel: b, speed: 2 MHz}]"])
    with closing(FastPort(bench, board)) as port:
        port.apply(0.25, enabled=True, heartbeat=True)
    # Channel B, unbuffered, gain 1 and active make the first four bits 1011.
    frames = [frame for frame in kernel.events(Frame) if frame.device == "spi6.0"]
    assert frames == [
        Frame("spi6.0", 0, 2_000_000, 8, bytes.fromhex(text)) for text in ("b000", "b400", "b000")
    ]


@pytest.mark.parametrize(("generation", "device"), [(4, "spi6.0"), (5, "spi1.0")])
def test_slow_link_keeps_the_chip_selected_for_a_whole_frame(kernel, board, device):
    sent = bytes(range(20))
    with closing(SpiLink(board, 18, mode=3, speed_Hz=500e3)) as link:
        assert link.transfer(sent) == bytes(255 - byte for byte in sent)
    assert kernel.events() == [Frame(device, 3, 500_000, 8, sent)]


def test_slow_link_leaves_the_mode_of_the_adc_on_the_same_bus(kernel, port, board):
    kernel.set("mcp_codes", 0, 0, 0, 0, 0, 1024, 0, 0)
    kernel.events()
    with closing(SpiLink(board, 7, mode=0, speed_Hz=500e3)) as link:
        assert mcp_ratio(link, "mcp3208", 5) == 0.25
        port.sample()
    assert [frame[:3] for frame in kernel.events()] == [("spi0.1", 0, 500_000), ("spi0.0", 1, 12_500_000)]
