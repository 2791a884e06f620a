"""A slow chip's SPI link, through py-spidev."""

import importlib
from types import ModuleType
from typing import Protocol

from drivers.pi.board import Board, HardwareError, no_access


class Link(Protocol):
    def transfer(self, data: bytes) -> bytes:
        """Exchange one frame, with the chip selected throughout."""

    def close(self) -> None: ...


class SpiLink:
    def __init__(self, board: Board, select: int, mode: int, speed_Hz: float) -> None:
        self._path = board.spi_path(select, mode)
        self._device = import_extra("spidev").SpiDev()
        try:
            if hasattr(self._device, "open_path"):
                self._device.open_path(str(self._path))
            else:  # spidev 3.6
                self._device.open(*board.spi_numbers(select, mode))
            self._device.mode, self._device.max_speed_hz = mode, round(speed_Hz)
        except OSError as error:
            self._device.close()
            error.filename = str(self._path)
            raise no_access(error, "spi") from None

    def transfer(self, data: bytes) -> bytes:
        try:
            return bytes(self._device.xfer2(list(data)))  # unlike xfer, it lets other threads run
        except OSError as error:
            raise HardwareError(
                f"A transfer on {self._path.name} failed: {error.strerror}.", "See what `dmesg` says."
            ) from None

    def close(self) -> None:
        self._device.close()


def import_extra(name: str) -> ModuleType:
    """Import a module of the `pi` extra, or say how to install it."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise HardwareError(
            f"A Pi's chips need an extra, for {error.name or name}. Install it with: pip install 'picycler[pi]'"
        ) from None
