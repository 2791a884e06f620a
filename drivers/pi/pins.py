"""Relays, the fan and the stop button, through the kernel's GPIO character device."""

import errno
import os
import threading
from contextlib import ExitStack, suppress
from pathlib import Path

from controller.config.wiring import Hardware
from controller.core import ffi, lib
from drivers.pi.board import Board, HardwareError, no_access


class Line:
    """One pin, held until `close`: an output that starts low, or an input with a pull-up."""

    def __init__(self, chip: Path, pin: int, *, is_output: bool) -> None:
        self._pin = pin
        self._lock = threading.Lock()  # so that no thread uses the descriptor's number after `close`
        descriptor = ffi.new("int *")
        if is_output:
            error = lib.gpio_claim(descriptor, bytes(chip), [pin], 1)
        else:
            error = lib.gpio_claim_input(descriptor, bytes(chip), pin)
        if error in (errno.EACCES, errno.EPERM):
            raise no_access(PermissionError(error, os.strerror(error), str(chip)), "gpio")
        self._check(error, "take", "Stop the program that holds it; `gpioinfo` names it.")
        self._descriptor: int = descriptor[0]

    def write(self, high: bool) -> None:
        with self._lock:
            self._check(lib.gpio_set(self._descriptor, int(high), 1), "set", "See what `dmesg` says.")

    def read(self) -> bool:
        is_high = ffi.new("bool *")
        with self._lock:
            self._check(lib.gpio_get(self._descriptor, is_high), "read", "See what `dmesg` says.")
        return bool(is_high[0])

    def close(self) -> None:
        with self._lock:
            descriptor, self._descriptor = self._descriptor, -1
        with suppress(OSError):  # nothing is buffered, and the descriptor is gone either way
            os.close(descriptor)

    def _check(self, error: int, verb: str, fix: str) -> None:
        if error:
            raise HardwareError(f"Cannot {verb} GPIO {self._pin}: {os.strerror(error)}.", fix)


class Pins:
    """The bench's slow pins. Outputs start low. Driving a pin that the bench lacks does nothing."""

    def __init__(self, wiring: Hardware, board: Board) -> None:
        chip = board.gpio_chip()
        self._outputs: dict[int | None, Line] = {}
        self._button: Line | None = None
        try:
            # The pins are also turned off in this order, so the contactor opens first.
            for pin in (wiring.contactor, *wiring.bleed_relays, wiring.fan):
                if pin is not None:
                    self._outputs[pin] = Line(chip, pin, is_output=True)
            if wiring.stop_button is not None:
                self._button = Line(chip, wiring.stop_button, is_output=False)
        except BaseException:
            with suppress(HardwareError):
                self.close()
            raise

    def drive(self, pin: int | None, high: bool) -> None:
        if line := self._outputs.get(pin):
            line.write(high)

    def is_stop_pressed(self) -> bool:
        """The button is normally closed, to ground, so an open circuit counts as a press."""
        button = self._button
        return button is not None and button.read()

    def close(self) -> None:
        """A released pin may keep its level, so all are driven low first. Every step runs, even if one fails."""
        outputs, self._outputs = list(self._outputs.values()), {}
        button, self._button = self._button, None
        try:
            with ExitStack() as steps:  # they run in reverse order
                for line in filter(None, (button, *outputs)):
                    steps.callback(line.close)
                for line in reversed(outputs):
                    steps.callback(line.write, False)
        except HardwareError as error:
            raise HardwareError(
                f"A pin could not be turned off. {error.cause}", "Switch the bench's supply off."
            ) from error
